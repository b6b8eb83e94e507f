"""The command gives the library's answers, in forms that people and programs can read."""

import csv
import io
import json
import math
import re
import subprocess
import sys

import numpy as np
import pytest

import fluidq as fq
from bench.truth.ruin import ruin_by
from closeness import approx, assert_close
from fluidq._cli import main

GENERATOR = [[-2, 2], [1, -1]]
START = "--level 5 --phase up"
TRANSIENT = f"transient finite.toml {START} --times 1"
PASSAGE = f"passage finite.toml {START} --times 1"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs a command among some models. Gives its output or, if it must fail, its errors."""
    monkeypatch.chdir(tmp_path)
    finite = fq.FluidQueue(GENERATOR, [1, -1], 10, names=["up", "down"])
    finite.save("finite.toml")
    fq.FluidQueue(GENERATOR, [1, -1], math.inf, names=["up", "down"]).save("endless.toml")
    fq.FluidFluidQueue(finite, [0, 10], [[1, -1]]).save("two.toml")
    source = fq.Flow.on_off(2, 0.5, 1)
    source.save("flow.toml")
    fq.Buffer(source, 1, 2).save("buffer.toml")
    fq.Buffer([source, 0.1], 1).save("classes.toml")
    fq.Buffer(source.with_rates([[0, 2], [0, 3]], durations=1), 1, 2).save("cycle.toml")

    def run(command, status=0):
        try:
            assert main(command.split()) == status
        except SystemExit as stop:
            assert stop.code == status
        out, run.errors = capsys.readouterr()
        assert not (out and status)
        return run.errors if status else out

    return run


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_transient_json_has_a_row_for_each_time_in_the_order_given(run):
    answer = strict(
        run(f"transient finite.toml {START} --times 2 0.5 --at 2 4.4 5.6 --format json")
    )
    assert (answer["times"], answer["levels"]) == ([2, 0.5], [2, 4.4, 5.6])
    # The speed is 1, and the mean is 5 - t/3 + (4/9)(1 - e^{-3t}) until an end is met.
    assert_close(answer["cdf"][1], [0, 0, 1], atol=1e-3)
    assert answer["mean"][0] == approx(5 - 2 / 3 + 4 / 9 * (1 - math.exp(-6)), abs=1e-2)
    assert answer["error_estimate"] <= 1e-3 and run.errors == ""


def test_cells_and_order_choose_the_scheme(run):
    answer = strict(run(f"{TRANSIENT} --cells 4 --order 5 --format json"))
    law = fq.transient(fq.load("finite.toml"), [1], fq.Point(5, 0), scheme=fq.QBDRAP(4, 5))
    assert answer["cdf"] == law.cdf(np.arange(11)).tolist()
    assert answer["error_estimate"] is None
    assert "QBDRAP(cells=4, order=5)" in run(f"{TRANSIENT} --cells 4 --order 5")


@pytest.mark.parametrize("accuracy", ["", "--tolerance 1e-4"])
def test_stationary_matches_the_closed_form(run, accuracy):
    answer = strict(run(f"stationary endless.toml {accuracy} --format json"))
    assert_close(answer["cdf"], 1 - 2 / 3 * np.exp(-np.array(answer["levels"])), atol=1e-9)
    assert answer["cdf"][-1] > 0.999 and "times" not in answer


def test_a_second_fluid_that_ignores_the_first_has_the_closed_form_too(run):
    answer = strict(run("stationary two.toml --at 1 --format json"))
    assert answer["cdf"][0] == approx(1 - 2 / 3 * math.exp(-1), abs=1e-3)


def test_passage_jumps_when_the_straight_path_arrives(run):
    command = "passage finite.toml --level 1 --phase 1 --below 0 --times 0.99 1.0001 --format json"
    assert_close(strict(run(command))["cdf"], [0, math.exp(-1)], atol=1e-3)


def test_passage_between_two_bounds_is_split_by_side(run):
    answer = strict(run(f"{PASSAGE} 3 --below 4 --above 6 --format json"))
    assert_close(np.add(answer["cdf_lower"], answer["cdf_upper"]), answer["cdf"], atol=1e-9)


def test_a_model_with_jumps_and_noise_is_answered_in_real_time(run, tmp_path):
    (tmp_path / "firm.toml").write_text(
        "generator = [[0]]\nrates = [2]\ncapacity = inf\nvariances = [2]\n"
        '[[jumps]]\nrate = 1\nsize = {kind = "exponential", mean = 1}\ndown = true\n'
    )
    command = "passage firm.toml --level 3 --below 0 --times 2 --tolerance 1e-7 --format json"
    answer = strict(run(command))
    assert_close(answer["cdf"], ruin_by(fq.load("firm.toml"), 3, 2), atol=1e-7)
    # Ruin: Σ C e^{−r u} over the roots of Lundberg's equation, with Σ C = Σ C/(1 − r) = 1.
    roots = np.roots([1, -3, 1])
    weights = np.linalg.solve([np.ones(2), 1 / (1 - roots)], [1, 1])
    assert answer["probability"] == approx(weights @ np.exp(-3 * roots), rel=1e-9)


def test_a_passages_plot_ends_at_the_last_time_asked_for(run, monkeypatch):
    shown = []
    monkeypatch.setattr(
        "matplotlib.figure.Figure.savefig", lambda figure, *_, **__: shown.extend(figure.axes)
    )
    run(f"{PASSAGE} 20 7 --below 0 --plot out.png")
    assert shown[0].get_xlim() == (0, 20)


def test_json_gives_null_for_infinity(run):
    assert strict(run("stationary endless.toml --at inf --format json"))["levels"] == [None]


@pytest.mark.parametrize(("error", "shown"), [(4e-3, "0.75"), (1e-3, "0.755"), (2e-6, "0.75475")])
def test_a_table_shows_only_the_digits_that_the_error_supports(run, monkeypatch, error, shown):
    monkeypatch.setattr(fq.Distribution, "error_estimate", error)
    table = run("stationary endless.toml --at 1")  # 1 - 2/3e = 0.754747…
    assert re.search(rf"\d +{shown}\n", table) and f"error estimate: {error:.1e}" in table


def test_with_no_phase_the_start_is_in_the_long_run_of_the_phases(run):
    found = json.loads(run("transient finite.toml --level 5 --times 2 --format json"))
    assert (found["mean"], found["scheme"]) == ([approx(5 - 2 / 3, abs=1e-3)], None)


def test_csv_keeps_phase_names_as_text(run):
    names = ["=1+1", "é;@SUM(A1),\n-2"]
    fq.FluidQueue(GENERATOR, [1, -1], 10, names=names).save("odd.toml")
    text = run("transient odd.toml --level 5 --phase 0.5 0.5 --times 0 1 --at 10 --format csv")
    assert text.startswith("\ufeff")
    header, *rows = csv.reader(io.StringIO(text[1:]))
    assert header[:4] == ["time", "level", "cdf", "cdf in =1+1"]
    assert not any(re.search(r"(^|[;\n])[-+=@]", heading) for heading in header)
    up = 1 / 3 + math.exp(-3) / 6
    due = [[0, 10, 1, 0.5, 0.5], [1, 10, 1, up, 1 - up]]
    assert_close(np.array(rows)[:, :5].astype(float), due, atol=1e-3)


@pytest.mark.parametrize("command", [TRANSIENT, "stationary finite.toml", f"{PASSAGE} --below 4"])
def test_every_question_saves_a_plot(run, tmp_path, command):
    assert run(f"{command} --cells 10 --order 3 --plot out.png")
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("", "required"),
        ("stationary absent.toml", "absent.toml: No such file"),
        ("stationary .", "not a regular file"),
        ("stationary finite.toml --fluid first", "--fluid"),
        ("stationary finite.toml --tolerance 0", "--tolerance.*between 0 and 1"),
        ("stationary finite.toml --at nan", "--at.*not a number"),
        (f"transient two.toml {START} --times 1", "fluid-fluid"),
        ("transient finite.toml --times 1", "--level"),
        (f"{TRANSIENT} -1", "times.*-1"),
        (f"{TRANSIENT} 1,2", "spaces between numbers"),
        (f"{TRANSIENT} --level 11", "level.*11"),
        (f"{TRANSIENT} --phase sideways", "sideways"),
        (f"{TRANSIENT} --phase 2", "phase.*2"),
        (f"{TRANSIENT} --phase up down", "--phase"),
        (f"{TRANSIENT} --cells 0", "cells"),
        (f"{TRANSIENT} --cells 1000000000000", "cells"),
        (f"{TRANSIENT} --cells 4 --order 4", "3 or 5"),
        (f"{TRANSIENT} --order 3", "--order needs --cells"),
        (f"{TRANSIENT} --cells 4 --tolerance 0.1", "not allowed with"),
        (f"{TRANSIENT} --plot out.txt", r"\.png"),
        (f"{TRANSIENT} --plot absent/out.png", "no directory"),
        (PASSAGE, "--below, --above"),
        (f"{PASSAGE} -1 --below 0", "times.*-1"),
    ],
)
def test_a_mistake_gives_status_2_and_a_message(run, command, message):
    assert re.search(message, run(command, status=2))


def test_a_failed_solve_gives_status_1(run, monkeypatch):
    def fail(*_, **__):
        raise fq.ConvergenceError("the residual stalled")

    monkeypatch.setattr(fq, "transient", fail)
    assert "the residual stalled" in run(TRANSIENT, status=1)


def test_a_missed_tolerance_is_a_warning_on_standard_error(run):
    output = run(f"{TRANSIENT} 9 --tolerance 1e-14 --budget 1e5 --format json")
    assert strict(output)["error_estimate"] > 1e-14
    assert run.errors.startswith("fluidq: warning: ")


@pytest.mark.parametrize("question", ["transient", "stationary", "passage"])
def test_the_example_in_each_help_runs(run, question):
    example = re.search(r"^  fluidq (.*)", run(f"{question} --help"), re.MULTILINE)[1]
    assert "error estimate" in run(example.replace("model.toml", "finite.toml"))


def test_the_module_runs_as_the_command():
    version = subprocess.check_output([sys.executable, "-m", "fluidq", "--version"], text=True)
    assert version == f"fluidq {fq.__version__}\n"


def test_a_closed_pipe_shows_no_traceback(run):
    command = [sys.executable, "-m", "fluidq", "stationary", "finite.toml"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert process.stderr.read() == b""


@pytest.mark.parametrize(
    "question",
    ["stationary", f"transient {START} --times 1", f"passage {START} --times 1 --below 0"],
)
def test_cells_are_refused_for_jumps_and_noise(run, question):
    jumps = [fq.Jump(1, fq.PhaseType.exponential(1))]
    queue = fq.FluidQueue(
        GENERATOR, [1, -1], 10, names=["up", "down"], jumps=jumps, variances=[1, 0]
    )
    queue.save("rough.toml")
    command, *options = question.split()
    errors = run(" ".join([command, "rough.toml", *options, "--cells", "4"]), status=2)
    assert "has jumps and noise" in errors and "without a scheme" in errors


def on_off_loss(capacity):
    """The loss ratio of buffer.toml, whose level has the density c e^{-x} in each phase."""
    full = math.exp(-capacity) / 2
    return full / (2 * (1 - math.exp(-capacity)) + 1 + full) / (2 / 3)


def test_a_buffers_long_run_has_its_ratios(run):
    answer = strict(run("stationary buffer.toml --format json"))
    assert answer["loss_ratio"] == approx(on_off_loss(2), rel=1e-9)
    assert 1 - answer["unserved_ratio"] == approx(2 / 3 * (1 - on_off_loss(2)), rel=1e-9)


def test_a_table_keeps_the_digits_of_a_tiny_loss_ratio(run):
    fq.Buffer(fq.load("flow.toml"), 1, 100).save("deep.toml")
    headings, values = run("stationary deep.toml").split("\n\n")[2].splitlines()
    assert headings.endswith("loss ratio  unserved ratio")
    assert float(values.split()[-2]) == approx(on_off_loss(100), rel=1e-7)


@pytest.mark.parametrize("name", ["buffer.toml", "cycle.toml"])
def test_every_question_takes_a_buffer(run, name):
    buffer, start = fq.load(name), "--level 1 --phase on --times 1.5 3 --tolerance 0.01"
    law = fq.transient(buffer, [1.5, 3], fq.Point(1, "on"), tolerance=0.01)
    answer = strict(run(f"transient {name} {start} --format json"))
    assert answer["loss_ratio"] == law.loss_ratio.tolist()
    assert answer["unserved_ratio"] == law.unserved_ratio.tolist()
    assert "loss ratio" in run(f"transient {name} {start}")
    assert "loss ratio" in run(f"stationary {name} --tolerance 0.01 --plot law.png")
    assert "cdf in on" in run(f"passage {name} {start} --below 0 --format csv")


def test_a_buffer_with_cycles_has_ratios_at_times_of_its_period(run):
    answer = strict(run("stationary cycle.toml --times 0.5 1.5 --tolerance 0.01 --format json"))
    law = fq.stationary(fq.load("cycle.toml"), at=[0.5, 1.5], tolerance=0.01)
    assert answer["loss_ratio"] == law.loss_ratio.tolist()


def test_the_highest_class_has_the_level_and_the_delay_that_it_would_have_alone(run):
    level = strict(run("stationary classes.toml --priority 0 --at 0 1 --format json"))
    assert_close(level["cdf"], 1 - 2 / 3 * np.exp([0, -1]), atol=1e-6)
    # Fluid arrives only while the source is on, and waits for the level that it finds.
    delay = strict(run("delay classes.toml --priority 0 --at 1 30 --format json"))
    assert_close(delay["sf"], np.exp([-1, -30]), rtol=1e-5)
    assert_close([delay["mean"], delay["std"], delay["no_wait"]], [1, 1, 0], atol=1e-9)


def test_the_lower_class_obeys_littles_law(run):
    level = strict(run("stationary classes.toml --priority 1 --tolerance 1e-4 --format json"))
    delay = strict(run("delay classes.toml --priority 1 --tolerance 1e-4 --format json"))
    assert level["mean"] == approx(0.1 * delay["mean"], rel=1e-8)
    assert "class 1" in run("stationary classes.toml --priority 1 --plot level.png")


def test_a_delay_has_every_format_and_a_plot(run, tmp_path):
    assert "P(no wait)" in run("delay buffer.toml --plot delay.png")
    assert (tmp_path / "delay.png").read_bytes().startswith(b"\x89PNG")
    header, *rows = csv.reader(io.StringIO(run("delay buffer.toml --format csv")))
    assert (header, len(rows)) == (["time", "cdf", "sf", "error_estimate"], 11)
    assert float(rows[-1][1]) == approx(1, abs=1e-9)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("stationary flow.toml", 'lone flow.*inflow = "flow.toml"'),
        ("delay flow.toml", "lone flow"),
        ("transient flow.toml --level 0 --times 1", "lone flow"),
        ("delay finite.toml", "`delay` needs a buffer"),
        ("stationary finite.toml --priority 0", "--priority needs a buffer"),
        ("stationary classes.toml --priority 2", "priority is 2"),
        ("stationary classes.toml --priority 1 --times 1", "--times is for a schedule"),
        ("delay classes.toml --priority 2", "priority is 2"),
        ("stationary buffer.toml --times 1", "--times is for a schedule"),
        ("delay buffer.toml --cells 4", "unrecognized arguments"),
    ],
)
def test_a_question_that_does_not_fit_the_model_says_what_it_needs(run, command, message):
    assert re.search(message, run(command, status=2))
