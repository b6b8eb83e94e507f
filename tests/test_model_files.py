"""Models load from TOML and JSON, and save so that they load again exactly."""

import json
import math
import os
import tomllib

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import fluidq as fq
from models import phase_types

GENERATOR = [[-1.1, 1.1], [1, -1]]
PLAIN = {"generator": GENERATOR, "rates": [1, -1], "capacity": 10}
QUEUE = fq.FluidQueue(**PLAIN)
EXPONENTIAL = {"kind": "exponential", "mean": 5}
CLAIMS = {"rate": 2, "size": EXPONENTIAL, "down": True}
examples = settings(max_examples=60, derandomize=True, deadline=None, database=None)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("models")


def load_json(folder, document):
    (folder / "model.json").write_text(json.dumps(document))
    return fq.load(folder / "model.json")


@st.composite
def models(draw):
    phases, layers = draw(st.integers(1, 3)), draw(st.integers(1, 2))
    weights = arrays(float, (phases, phases), elements=st.just(0.0) | st.floats(1e-9, 1e9))
    rates = arrays(
        float,
        (layers, phases),
        elements=st.just(0.0) | st.floats(1e-9, 1e9) | st.floats(-1e9, -1e-9),
    )
    form = draw(st.sampled_from([np.array, scipy.sparse.csr_matrix]))

    def generator():
        off = draw(weights) * (1 - np.eye(phases))
        return form(off - np.diag(off.sum(axis=1)))

    def end():
        jumps = draw(weights) + np.eye(phases)
        return draw(
            st.sampled_from(["regulated", "absorbing", form(jumps / jumps.sum(axis=1)[:, None])])
        )

    capacity = draw(st.floats(1, 1e12) | st.just(math.inf))
    edges = [0, capacity] if layers == 1 else [0, 1 / 3, capacity]
    names = st.lists(st.text(min_size=1), min_size=phases, max_size=phases, unique=True)
    options = {"names": draw(st.none() | names), "lower": end()}
    if math.isfinite(capacity):
        options["upper"] = end()
    for side in "lower", "upper":
        if str(options.get(side, "absorbing")) != "absorbing" and draw(st.booleans()):
            options[f"generator_at_{side}"] = generator()
    if is_rough := draw(st.booleans()):
        sizes = phase_types() | st.builds(
            fq.PhaseType.erlang, st.integers(1, 7), st.floats(1e-9, 1e9)
        )
        jump_rates = st.floats(0, 1e9) | rates.map(lambda rows: abs(rows[0]))
        jumps = st.builds(fq.Jump, jump_rates, sizes, down=st.booleans())
        options["jumps"] = draw(st.lists(jumps, max_size=2))
        if all(isinstance(options.get(side, ""), str) for side in ("lower", "upper")):
            options["variances"] = abs(draw(rates))
    queue = fq.FluidQueue.layered(
        edges, [generator() for _ in range(layers)], draw(rates), **options
    )
    if is_rough or draw(st.booleans()):
        return queue
    return fq.FluidFluidQueue(queue, edges, draw(rates), rates_at_lower=draw(rates)[0])


@examples
@given(model=models(), suffix=st.sampled_from([".toml", ".json"]))
def test_every_model_loads_again_bit_for_bit(folder, model, suffix):
    model.save(folder / f"model{suffix}")
    assert fq.load(folder / f"model{suffix}") == model


def test_saved_files_are_strict_and_hold_the_constructors_arguments(tmp_path):
    queue = fq.FluidQueue(GENERATOR, [1, -1], math.inf)
    queue.save(str(tmp_path / "m.json"))
    queue.save(tmp_path / "m.toml")
    due = PLAIN | {"version": 1, "lower": "regulated", "upper": "regulated"}
    strict = json.loads((tmp_path / "m.json").read_text(), parse_constant=pytest.fail)
    assert strict == due | {"capacity": "inf"}
    assert tomllib.loads((tmp_path / "m.toml").read_text()) == due | {"capacity": math.inf}


@pytest.mark.parametrize(
    ("options", "keys"),
    [
        ({"variances": [0, 2]}, {"variances": [0, 2]}),
        ({"generator_at_lower": GENERATOR}, {"generator_at_lower": GENERATOR}),
        ({"generator_at_upper": GENERATOR}, {"generator_at_upper": GENERATOR}),
        ({"jumps": [fq.Jump(2, fq.PhaseType.exponential(5), down=True)]}, {"jumps": [CLAIMS]}),
        (
            {"jumps": [fq.Jump([0, 1], fq.PhaseType.erlang(50, 0.7))]},
            {
                "jumps": [
                    {
                        "rate": [0, 1],
                        "size": {"kind": "erlang", "order": 50, "mean": 0.7},
                        "down": False,
                    }
                ]
            },
        ),
    ],
)
def test_each_later_key_needs_version_2(tmp_path, options, keys):
    queue = fq.FluidQueue(**PLAIN, **options)
    queue.save(tmp_path / "m.toml")
    due = PLAIN | keys | {"version": 2, "lower": "regulated", "upper": "regulated"}
    assert tomllib.loads((tmp_path / "m.toml").read_text()) == due
    assert load_json(tmp_path, PLAIN | keys) == queue != QUEUE
    with pytest.raises(ValueError, match=f"version is 1, but the key '{next(iter(keys))}'.*2"):
        load_json(tmp_path, due | {"version": 1})


def test_the_version_covers_the_first_of_two_fluids(tmp_path):
    first = fq.FluidQueue(**PLAIN, generator_at_lower=GENERATOR)
    fq.FluidFluidQueue(first, [0, 10], [[1, -1]]).save(tmp_path / "m.json")
    document = json.loads((tmp_path / "m.json").read_text())
    assert document["version"] == 2
    with pytest.raises(ValueError, match="version is 1, but the key 'generator_at_lower'"):
        load_json(tmp_path, document | {"version": 1})


def test_the_parts_of_jumps_and_noise_may_be_in_files(tmp_path):
    (tmp_path / "noise.csv").write_text("phase;variance\nup;0,5\ndown;2\n")
    (tmp_path / "claims.csv").write_text("up,down\n3,0\n")
    (tmp_path / "stages.csv").write_text(",short,long\nshort,-2,1\nlong,0,-0.25\n")
    (tmp_path / "start.csv").write_text("short,long\n0.75,0.25\n")
    jumps = [
        {"rate": "claims.csv", "size": {"alpha": "start.csv", "S": "stages.csv"}},
        {"rate": "0.5", "size": {"kind": "Erlang", "order": 2.0, "mean": "1/4"}},
    ]
    assert load_json(tmp_path, PLAIN | {"variances": "noise.csv", "jumps": jumps}) == fq.FluidQueue(
        **PLAIN,
        names=["up", "down"],
        variances=[0.5, 2],
        jumps=[
            fq.Jump([3, 0], fq.PhaseType([0.75, 0.25], [[-2, 1], [0, -0.25]])),
            fq.Jump(0.5, fq.PhaseType.erlang(2, 0.25)),
        ],
    )
    (tmp_path / "start.csv").write_text("long,short\n0.25,0.75\n")
    with pytest.raises(ValueError, match=r"'long' is phase 0 in .*start.csv"):
        load_json(tmp_path, PLAIN | {"jumps": jumps})


def test_a_sparse_generator_stays_sparse(tmp_path):
    size = 20_000
    ring = scipy.sparse.diags([-1.0, 1.0, 1.0], [0, 1, 1 - size], shape=(size, size))
    queue = fq.FluidQueue(ring, np.linspace(-1, 1, size), 1)
    queue.save(tmp_path / "m.json")
    loaded = fq.load(tmp_path / "m.json")
    assert loaded == queue and scipy.sparse.issparse(loaded.generator)


@pytest.mark.parametrize("step", ["fsync", "replace"])
def test_a_failed_save_leaves_the_old_file_whole(tmp_path, monkeypatch, step):
    def full(*_):
        raise OSError(28, "No space left on device")

    QUEUE.save(tmp_path / "m.toml")
    monkeypatch.setattr(os, step, full)
    with pytest.raises(OSError, match=r"No space.*m\.toml"):
        fq.FluidQueue([[0]], [1], 1).save(tmp_path / "m.toml")
    assert fq.load(tmp_path / "m.toml") == QUEUE
    assert [path.name for path in tmp_path.iterdir()] == ["m.toml"]


def test_a_read_only_file_is_not_saved_over(tmp_path):
    QUEUE.save(tmp_path / "m.toml")
    (tmp_path / "m.toml").chmod(0o444)
    with pytest.raises(PermissionError, match=r"read-only.*m\.toml"):
        fq.FluidQueue([[0]], [1], 1).save(tmp_path / "m.toml")
    assert fq.load(tmp_path / "m.toml") == QUEUE
    assert [path.name for path in tmp_path.iterdir()] == ["m.toml"]


def test_a_kind_of_end_may_have_capitals_and_spaces(tmp_path):
    ends = {"lower": " REGULATED ", "upper": "Absorbing"}
    assert load_json(tmp_path, PLAIN | ends) == fq.FluidQueue(**PLAIN, upper="absorbing")


@pytest.mark.parametrize("rates", [[[1, -1]], [[1], [-1]], [[1, 0], [0, -1]]])
def test_rates_may_be_a_row_a_column_or_a_diagonal_matrix(tmp_path, rates):
    assert load_json(tmp_path, PLAIN | {"rates": rates}) == QUEUE
    layered = {"edges": [0, 10], "generators": [GENERATOR], "rates": [rates]}
    assert load_json(tmp_path, layered) == QUEUE


@pytest.mark.parametrize("form", ["rows", "file", "entries"])
def test_a_transposed_and_rounded_matrix_is_mended_by_its_options(tmp_path, form):
    def source(rows, **options):
        columns = np.transpose(rows)
        if form == "rows":
            return options | {"rows": columns.tolist()}
        if form == "file":
            np.savetxt(tmp_path / f"{rows[0][0]}.txt", columns)
            return options | {"file": f"{rows[0][0]}.txt"}
        return options | {
            "size": 2,
            "entries": [[*ij, float(x)] for ij, x in np.ndenumerate(columns)],
        }

    both = {"transpose": True, "rounded": True}
    generator, jumps = [[-0.333, 0.3333], [2, -2]], [[0.333, 0.666], [1, 0]]
    document = {"generator": source(generator, **both), "lower": source(jumps, **both)}
    queue = load_json(tmp_path, PLAIN | document)
    as_dense = scipy.sparse.csr_matrix
    assert as_dense(queue.generator).toarray().tolist() == [[-0.3333, 0.3333], [2, -2]]
    assert abs(as_dense(queue.lower).toarray() - [[1 / 3, 2 / 3], [1, 0]]).max() < 1e-15
    with pytest.raises(ValueError, match="row 0 sums to 1"):
        load_json(tmp_path, PLAIN | {"generator": source([[-1, 2], [1, -1]], **both)})


def test_a_fraction_may_be_quoted(tmp_path):
    assert load_json(tmp_path, PLAIN | {"rates": ["1/3", -1]}).rates[0] == 1 / 3


def test_names_in_another_code_page_get_a_warning(tmp_path):
    path = tmp_path / "m.toml"
    fq.FluidQueue(**PLAIN, names=["вверх", "вниз"]).save(path)
    path.write_bytes(path.read_text("utf-8").encode("cp1251"))
    with pytest.warns(UnicodeWarning, match=r"m\.toml is not in UTF-8"):
        fq.load(path)


def test_saving_keeps_a_files_links_and_permissions(tmp_path):
    (tmp_path / "real.toml").touch(0o600)
    (tmp_path / "link.toml").symlink_to("real.toml")
    QUEUE.save(tmp_path / "link.toml")
    assert fq.load(tmp_path / "real.toml") == QUEUE
    assert (tmp_path / "real.toml").stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize("suffix", [".toml", ".json"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("ending", ["\r\n", "\r"])
def test_encoding_and_line_ending_do_not_matter(tmp_path, suffix, encoding, ending):
    queue, path = fq.FluidQueue(**PLAIN, names=["größer", "€"]), tmp_path / f"m{suffix}"
    queue.save(path)
    path.write_bytes(path.read_text("utf-8").replace("\n", ending).encode(encoding))
    assert fq.load(path) == queue


def test_every_array_may_be_in_a_file_beside_the_model(tmp_path):
    files = {"T": "-1.1,1.1\n1,-1", "c": "1,-1\n2,-3", "flip": "0,1\n1,0", "r": "4\n-5"}
    for name, content in files.items():
        (tmp_path / f"{name}.csv").write_text(content)
    first = {
        "edges": [0, 1, 2],
        "generators": ["T.csv", GENERATOR],
        "rates": "c.csv",
        "upper": "flip.csv",
    }
    document = {"first": first, "edges": [0, 2], "rates": ["r.csv"], "rates_at_lower": "r.csv"}
    queue = fq.FluidQueue.layered(
        [0, 1, 2], [GENERATOR] * 2, [[1, -1], [2, -3]], upper=[[0, 1], [1, 0]]
    )
    assert load_json(tmp_path, document) == fq.FluidFluidQueue(queue, [0, 2], [[4, -5]])


@pytest.mark.parametrize(
    ("document", "message"),
    [
        (PLAIN | {"capasity": 1}, "'capasity' is not a key.*Did you mean 'capacity'"),
        (PLAIN | {"Names": []}, "Did you mean 'names'"),
        (PLAIN | {"zzz": 1}, "Its keys: generator, rates, capacity"),
        ({"generators": [], "edgs": [], "rates": []}, "Did you mean 'edges'"),
        ({"frist": PLAIN, "edges": [], "rates": []}, "Did you mean 'first'"),
        ({"first": PLAIN | {"rate": 1}, "edges": [], "rates": []}, "in first, 'rate'.*'rates'"),
        ({"generator": GENERATOR, "rates": [1, -1]}, "'capacity' is missing"),
        (PLAIN | {"version": 4, "new": 1}, "version is 4.*later release"),
        (PLAIN | {"variance": [1, 1]}, "Did you mean 'variances'"),
        (PLAIN | {"variances": [1, -1]}, "variances is -1 in phase 1"),
        (PLAIN | {"generator_at_lower": [[-1, 2], [1, -2]]}, r"\n.*transpose = true}"),
        (PLAIN | {"jumps": [5]}, "it must list tables"),
        (PLAIN | {"jumps": [CLAIMS | {"dwon": True}]}, r"in jumps\[0\].*Did you mean 'down'"),
        (PLAIN | {"jumps": [CLAIMS | {"down": "yes"}]}, "down is 'yes'"),
        (PLAIN | {"jumps": [CLAIMS | {"rate": "1,5"}]}, "rate is '1,5'"),
        (PLAIN | {"jumps": [CLAIMS | {"rate": [1, 2, 3]}]}, r"jumps\[0\].rate has 3 entries"),
        (PLAIN | {"jumps": [CLAIMS | {"names": ["a", "b"]}]}, "'names' stands in a jump"),
        (PLAIN | {"jumps": [CLAIMS | {"size": 5}]}, 'size is 5.*kind = "exponential"'),
        (PLAIN | {"jumps": [CLAIMS | {"size": {"kind": "pareto"}}]}, "size.kind is 'pareto'"),
        (PLAIN | {"jumps": [CLAIMS | {"size": EXPONENTIAL | {"order": 2}}]}, "'order' is not"),
        (PLAIN | {"jumps": [CLAIMS | {"size": {"alpha": [1], "S": [[1]]}}]}, "S row 0 sums to 1"),
        (PLAIN | {"rates": [1, True]}, r"rates\[1\] is True"),
        (PLAIN | {"rates": [[1, 2], [0, -1]]}, "entries off the diagonal"),
        (PLAIN | {"rates": {"file": "r.csv", "encoding": "rot13"}}, "must name a code page"),
        (PLAIN | {"generator": [[-1, 2], [1, -2]]}, r"\nIts columns do: .*, transpose = true}"),
        (PLAIN | {"generator": [[-0.333, 0.3333], [1, -1]]}, r"\n.*\"...\", rounded = true}"),
        (
            PLAIN | {"generator": [[-0.333, 1], [0.3333, -1]]},
            r"\n.*transpose = true, rounded = true",
        ),
        (PLAIN | {"lower": [[0.333, 1], [0.666, 0]]}, r"\n.*transpose = true, rounded = true"),
        (PLAIN | {"generator": {"rows": GENERATOR, "transpose": 1}}, "generator.transpose is 1"),
        (PLAIN | {"capacity": "1,5"}, "capacity is '1,5'"),
        (PLAIN | {"capacity": 10**400}, "capacity is"),
        (PLAIN | {"lower": "absorbent"}, "lower is 'absorbent'.*absorbing"),
        (PLAIN | {"generator": [[-1, 1], [1]]}, "generator.*same length"),
        (PLAIN | {"generator": [[-1, 2], [1, -1]]}, "generator row 0 sums to 1"),
        (PLAIN | {"generator": {"size": 2, "entries": [[2, 0, 1]]}}, "from 0 to 1"),
        ([1], "a model is an object"),
    ],
)
def test_a_mistake_is_named_with_its_file(tmp_path, document, message):
    with pytest.raises(ValueError, match=rf"model\.json: .*{message}"):
        load_json(tmp_path, document)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("m.toml", "capacity = 1\nrates = [1, −1]\n", "line 2: it is not valid TOML.*hyphen"),
        ("m.json", '{\n"rates": [1,]}', "line 2: it is not valid JSON"),
        ("m.json", '{"rates": 1, "rates": 2}', "'rates' is given twice"),
        ("m.json", "[" * 100_000, "nest too deeply"),
    ],
    ids=["minus", "comma", "twice", "deep"],
)
def test_bad_syntax_is_named(tmp_path, name, content, message):
    (tmp_path / name).write_text(content, encoding="utf-8")
    with pytest.raises(ValueError, match=message):
        fq.load(tmp_path / name)


KEYS = st.sampled_from(
    [
        *[*PLAIN, "edges", "generators", "first", "lower", "names", "version"],
        *["file", "size", "entries", "rows", "transpose", "rounded"],
        *[
            "jumps",
            "variances",
            "generator_at_upper",
            "rate",
            "kind",
            "order",
            "mean",
            "alpha",
            "S",
        ],
    ]
)
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.sampled_from(["", "inf", "a.csv"]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=3),
    max_leaves=6,
)
VALID = [
    PLAIN,
    {"edges": [0, 1], "generators": [GENERATOR], "rates": [[1, -1]]},
    {"first": PLAIN, "edges": [0, 10], "rates": [[1, -1]]},
]


@settings(examples, max_examples=300)
@given(valid=st.sampled_from(VALID), key=KEYS, value=VALUES)
def test_any_document_gives_a_model_or_an_error_that_names_a_file(folder, valid, key, value):
    try:
        model = load_json(folder, valid | {key: value})
    except (ValueError, FileNotFoundError) as error:
        assert str(folder) in str(error)
    else:
        assert isinstance(model, fq.FluidQueue | fq.FluidFluidQueue)


@settings(examples, max_examples=150)
@given(
    size=st.sampled_from(
        [EXPONENTIAL | {"kind": "erlang", "order": 2}, {"alpha": [1], "S": [[-1]]}]
    ),
    key=st.sampled_from(["rate", "down", "size", "kind", "order", "mean", "alpha", "S"]),
    value=VALUES,
)
def test_any_jump_gives_a_model_or_an_error_that_names_it(folder, size, key, value):
    change = {key: value} if key in CLAIMS else {"size": size | {key: value}}
    try:
        queue = load_json(folder, PLAIN | {"jumps": [CLAIMS | change]})
    except ValueError as error:
        assert "jumps[0]" in str(error)
    except FileNotFoundError as error:
        assert str(folder) in str(error)
    else:
        assert len(queue.jumps) == 1
