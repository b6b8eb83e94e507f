"""Flows and buffers in model files."""

import json
import math
import tomllib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import sparse

import fluidq as fq
from closeness import approx

G = [[-0.3, 0.1, 0.2], [1, -1, 0], [0, 2, -2]]
NAMES = ["calm", "windy", "ström"]
SOURCE = {"peak": 2, "on": 1, "off": 3}
SHARED = {"generator": G, "inflow": [2, 1, 2], "outflow": [1, 3, 2]}
either_format = pytest.mark.parametrize("suffix", ["toml", "json"])


@pytest.fixture
def load(tmp_path):
    def load(content, name=None):
        is_text = isinstance(content, str)
        path = tmp_path / (name or ("model.toml" if is_text else "model.json"))
        path.write_text(content if is_text else json.dumps(content), "utf-8")
        return fq.load(path)

    return load


def wind():
    return fq.Flow(G, [0.1, 1 / 3, 7e-300], names=NAMES)


def source():
    return fq.Flow.on_off(2, 1, 3)


def day(flow):
    return flow.with_rates(np.outer([1, 0, 2], flow.rates), durations=[0.1, 12, 11.9])


def assert_alike(found, expected):
    """Equal, but for the labels of the chains."""
    if isinstance(expected, fq.Buffer):
        assert found.queue == expected.queue
        assert (found.efficiency, found.max_rate) == (expected.efficiency, expected.max_rate)
        return
    assert_array_equal(found.rates, expected.rates)
    assert_array_equal(found.durations, expected.durations)
    assert (sparse.csr_array(found.generator) != sparse.csr_array(expected.generator)).nnz == 0
    assert found.names == expected.names


MODELS = {
    "flow": wind,
    "sparse": lambda: fq.Flow(sparse.csr_array(G), [-1, 0, 1]),
    "one phase": lambda: fq.Flow([[0]], [2]),
    "sum": lambda: wind() + 0.1 * source().copies(20) + source() + 0.7,
    "cycle": lambda: day(wind()) + source(),
    "one segment": lambda: wind().with_rates([[1, 2, 3]], durations=5),
    "numbers": lambda: fq.Buffer(1, 2),
    "buffer": lambda: fq.Buffer(wind(), source(), 5, efficiency=0.9, max_rate=0.3),
    "one chain": lambda: fq.Buffer(flow := wind(), flow.with_rates([3, 2, 1]), 5),
    "buffer with cycles": lambda: fq.Buffer(0.2, day(wind()), 5, upper="absorbing"),
    "classes": lambda: fq.Buffer([flow := source(), wind() + flow], 9),
    "mixed classes": lambda: fq.Buffer([0.5, wind() + source(), 1], source()),
    "constant classes": lambda: fq.Buffer([0.5, 1], source()),
    "one class": lambda: fq.Buffer([source()], 1, 4),
    "ends": lambda: fq.Buffer(wind(), 0.2, 3, lower=np.eye(3)[::-1], upper="absorbing"),
    "ends that are rounded": lambda: fq.Buffer(
        wind(), 0.2, 3, upper=[[0.7, 0.2, 0.1]] * 3, generator_at_lower=G
    ),
    "an end out of reach": lambda: fq.Buffer(wind(), 0.2, upper="absorbing"),
}


@either_format
@pytest.mark.parametrize("make", MODELS.values(), ids=MODELS)
def test_a_saved_model_comes_back_bit_for_bit(make, suffix, tmp_path):
    model, path = make(), tmp_path / f"model.{suffix}"
    model.save(path)
    twin = fq.load(path)
    assert (twin, repr(twin)) == (model, repr(model))
    if isinstance(model, fq.Flow):
        assert sparse.issparse(twin.generator) == sparse.issparse(model.generator)
    parse = tomllib.loads if suffix == "toml" else json.loads
    assert parse(path.read_text("utf-8"))["version"] == 3


@settings(max_examples=30)
@given(st.lists(st.integers(1, 4), min_size=1, max_size=3), st.integers(0, 40), st.integers(0, 999))
def test_any_sum_with_any_cycle_comes_back(tmp_path_factory, sizes, segments, seed):
    draw, flow = np.random.default_rng(seed), 0
    for size in sizes:
        moves = draw.exponential(size=(size, size)) * (draw.random((size, size)) < 0.6)
        flow += fq.Flow(
            moves - np.diag(moves.sum(axis=1)) if size > 1 else [[0]], draw.random(size)
        )
    if segments:
        rows = draw.random((3, flow.phases))[draw.integers(3, size=segments)]
        flow = flow.with_rates(rows, durations=draw.uniform(0.1, 2, segments))
    path = tmp_path_factory.mktemp("flows") / "flow.toml"
    flow.save(path)
    assert fq.load(path) == flow


def test_flows_in_two_files_still_move_together(tmp_path, load):
    first = wind()
    first.save(tmp_path / "a.toml")
    (first.with_rates([1, 2, 3]) + source()).save(tmp_path / "b.json")
    a, b = fq.load(tmp_path / "a.toml"), fq.load(tmp_path / "b.json")
    assert ((a + b).phases, (first + b).phases) == (6, 6)
    assert load({"inflow": "a.toml", "outflow": "b.json"}) == fq.Buffer(a, b)


def test_only_a_label_with_the_same_generator_makes_two_chains_one(load):
    table = {"generator": G, "rates": [1, 2, 3]}
    assert (load({"flow": table}) + load({"flow": table})).phases == 9
    table["label"] = "weather"
    assert (load(table) + load(table)).phases == 3
    assert (load(table) + load(table | {"generator": (2 * np.array(G)).tolist()})).phases == 9
    assert (load(SHARED).inflow + load(SHARED).inflow).phases == 9
    assert (load(SHARED | {"label": "weather"}).inflow + load(table)).phases == 3
    many = SOURCE | {"copies": 4, "label": "calls"}
    assert load(many) == load(many) and load(SOURCE) != load(SOURCE)


def test_a_sum_is_saved_as_its_chains(tmp_path):
    flow = sum(fq.Flow.on_off(1 + k / 7, 1, 2 + k) for k in range(16))
    flow.save(tmp_path / "sum.json")
    chains = json.loads((tmp_path / "sum.json").read_text())["chains"]
    assert [np.shape(chain["generator"]) for chain in chains] == [(2, 2)] * 16
    assert fq.load(tmp_path / "sum.json") == flow


def test_a_year_of_hours_is_saved_as_its_distinct_rows(tmp_path):
    rows = np.random.default_rng(1).random((48, 30))[np.arange(8760) * 7 % 48]
    buffer = fq.Buffer(source().copies(29).with_rates(rows, durations=1), 0.6, 10)
    buffer.save(tmp_path / "year.toml")
    assert len(tomllib.loads((tmp_path / "year.toml").read_text())["inflow"]["rates"]) == 48
    assert fq.load(tmp_path / "year.toml") == buffer


@pytest.mark.parametrize(
    ("table", "make"),
    [
        (SOURCE, source),
        (SOURCE | {"copies": 5.0}, lambda: source().copies(5)),
        ({"generator": G, "rates": [0.1, "1/3", 7e-300], "names": NAMES}, wind),
        (
            {"generator": G, "rates": [1, 2, 3], "copies": 2},
            lambda: fq.Flow(G, [1, 2, 3]).copies(2),
        ),
        ({"sum": [SOURCE, "1/2", {"sum": [SOURCE]}]}, lambda: source() + 0.5 + source()),
        ({"sum": [SOURCE, 1], "copies": 3}, lambda: (source() + 1).copies(3)),
        (
            {"generator": G, "rates": [[1, 2, 3], [4, 5, 6]], "durations": 2, "order": [1, 1, 0]},
            lambda: fq.Flow(G, [0] * 3).with_rates([[4, 5, 6], [4, 5, 6], [1, 2, 3]], durations=2),
        ),
        (
            {"sum": [SOURCE, {"rates": [1, 5], "durations": [8, 16]}]},
            lambda: source().with_rates([[1, 3], [5, 7]], durations=[8, 16]),
        ),
    ],
)
def test_each_spelling_of_a_flow(load, table, make):
    assert_alike(load({"flow": table}), make())
    assert_alike(load({"inflow": table, "outflow": 1}).inflow, make())
    assert_alike(load({"inflow": 1, "outflow": table}).outflow, make())


@either_format
@pytest.mark.parametrize("table", [{"rates": [1, 5], "durations": [8, 16]}, {"sum": [2]}])
def test_a_flow_on_no_chain_is_saved_too(load, table, suffix, tmp_path):
    flow = load({"flow": table})
    flow.save(tmp_path / f"flow.{suffix}")
    assert fq.load(tmp_path / f"flow.{suffix}") == flow


def test_a_generator_at_the_top_is_one_chain_for_all_flows(load):
    buffer = load(SHARED | {"names": NAMES, "capacity": 4, "efficiency": 0.5, "max_rate": 1.5})
    assert buffer.queue == fq.FluidQueue(G, [0.5, -1.5, 0], 4, names=NAMES)
    classes = load(SHARED | {"inflow": [[1, 0, 1], 0.25, {"rates": [0, 1, 0]}, SOURCE]})
    assert (classes.phases, classes.capacity, classes.inflow[1]) == (6, math.inf, 0.25)
    assert classes.inflow[2] == classes.outflow.with_rates([0, 1, 0])
    # One rate for each segment, even if there are as many segments as phases.
    daily = load(SHARED | {"outflow": {"rates": [1, 2, 3], "durations": 8}})
    assert daily.queue.at(9).rates.tolist() == [0, -1, 0]


def test_a_hand_written_buffer_loses_what_the_closed_form_says(load):
    buffer = load("capacity = 2\noutflow = 1\n[inflow]\npeak = 2\non = 1\noff = 1\n")
    # With no drift the density is flat: 1 / (2 + 2b) in each phase, and so is each end's atom.
    assert fq.stationary(buffer).loss_ratio == approx(1 / 6, rel=1e-10)


def test_matrices_may_be_files_whose_names_must_agree(load, tmp_path):
    (tmp_path / "g.csv").write_text(",dull,clear\ndull,-1,1\nclear,2,-2\n")
    (tmp_path / "sun.csv").write_text("time,dull,clear\n00:00,0,0\n12:00,1,4\n")
    (tmp_path / "use.csv").write_text("dull,clear\n2,1\n")
    (tmp_path / "swapped.csv").write_text("clear,dull\n2,1\n")
    (tmp_path / "end.csv").write_text(",clear,dull\nclear,-1,1\ndull,2,-2\n")
    model = {"generator": "g.csv", "inflow": {"rates": "sun.csv", "durations": 12}}
    for outflow in "use.csv", {"file": "use.csv"}:
        buffer = load(model | {"outflow": outflow})
        assert (buffer.names, buffer.queue.at(13).rates.tolist()) == (("dull", "clear"), [-1, 3])
    unnamed = {"generator": [[-1, 1], [2, -2]], "rates": "use.csv"}
    assert load({"flow": unnamed}).names == ("dull", "clear")
    for wrong in {"outflow": "swapped.csv"}, {"outflow": 1, "generator_at_lower": "end.csv"}:
        with pytest.raises(ValueError, match="one order everywhere"):
            load(model | wrong)


def inflow(value):
    return {"inflow": value, "outflow": 1}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ({"inflow": 1}, "'outflow' is missing"),
        ({"Inflow": 1, "Outflow": 2}, "Did you mean 'inflow'"),
        (inflow(1) | {"efficency": 1}, "Did you mean 'efficiency'"),
        (inflow(1) | {"efficiency": 90}, "efficiency is 90"),
        (inflow(1) | {"version": 2}, "'inflow' came with version 3"),
        (inflow(1) | {"generator": G}, "no flow is on its chain"),
        (inflow(1) | {"names": NAMES}, "'generator' is missing"),
        (SHARED | {"durations": 1}, "'durations' stands at the top"),
        (SHARED | {"inflow": [1, 2]}, "in inflow, rates has 2"),
        (SHARED | {"inflow": [1, -2, 0]}, "inflow is -2 in phase 1"),
        (SHARED | {"outflow": [[1, 2, 3]] * 2}, "in outflow, .*For a cycle, give durations"),
        (SHARED | {"generator": np.transpose(G).tolist()}, r"\n.*transpose = true"),
        ({"inflow": [1, 2], "outflow": [2, 1]}, "outflow is .* rates need a chain"),
        ("[inflow]\npeak = 1\non = 1\noff = 1\noutflow = 2", "'outflow' stands in inflow"),
        (inflow(True), "inflow is True"),
        (inflow("inf"), "inflow is inf"),
        (inflow([]), "empty list"),
        (inflow({}), "in inflow, the key 'rates' is missing"),
        (inflow({"rates": [1, 2]}), "'generator' is missing"),
        (inflow({"summ": [1]}), "Did you mean 'sum'"),
        (inflow({"sum": []}), "sum is"),
        (inflow([1, {"sum": [1, SOURCE | {"on": 0}]}]), r"in inflow\[1\], in sum\[1\], on is 0"),
        (inflow({"peak": 1, "on": 1}), "'off' is missing"),
        (inflow(SOURCE | {"generator": G, "rates": [1, 2, 3]}), "'peak' is not a key"),
        (inflow(SOURCE | {"copies": 2.5}), "copies is 2.5"),
        (inflow(SOURCE | {"copies": 0}), "copies is 0"),
        (inflow(SOURCE | {"label": 7}), "label is 7"),
        (inflow({"chains": [{"generator": [[1]]}], "rates": [1]}), r"in chains\[0\], generator"),
        (inflow({"chains": [{"generator": G}] * 20, "rates": [1]}), "joint phases"),
        (inflow({"chains": 2, "rates": [1]}), "chains is 2"),
        (inflow({"generator": G, "rates": [1, 2, 3], "durations": 1}), "a row for each segment"),
        (inflow({"generator": G, "rates": [1, 2, 3], "order": [0]}), "'durations' is missing"),
        (inflow({"rates": [[1], [1, 2]], "durations": 1}), "in inflow, rates"),
        (inflow({"rates": [], "durations": 1}), "a row for each segment"),
        (inflow({"rates": [1], "durations": []}), "durations is empty"),
        (inflow({"rates": [1, 2], "durations": [1]}), "durations has 1"),
        (inflow({"rates": [1, 2], "durations": 1, "order": [0, -1]}), r"order\[1\] is -1"),
        ({"sum": ["model.json"]}, "No file may name itself"),
        ({"generator": G, "rates": [1, 2, 3]}, r"'capacity' is missing.*\[flow\]"),
        ({"generator": G, "rates": [1, 2, 3], "capacity": 1, "label": "a"}, "a plain queue"),
    ],
)
def test_a_fault_names_the_file_and_the_key(load, content, message):
    with pytest.raises(ValueError, match=rf"(?s)model\.(json|toml): .*{message}"):
        load(content)


@pytest.mark.parametrize("name", ["flow", "buffer"])
def test_a_failed_save_leaves_the_old_file(name, tmp_path, monkeypatch):
    def fail(_):
        raise OSError(28, "No space left on device")

    path = tmp_path / "model.toml"
    path.write_text("old")
    monkeypatch.setattr("os.fsync", fail)
    with pytest.raises(OSError, match="No space"):
        MODELS[name]().save(path)
    assert (path.read_text(), list(tmp_path.iterdir())) == ("old", [path])
