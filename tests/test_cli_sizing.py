"""`fluidq size` and `fluidq fit` give the library's answers, and keep a file's names as text."""

import csv
import datetime as dt
import io
import json
import math
import shlex
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import fluidq as fq
from closeness import approx, assert_close
from fluidq._cli import main

RANDOM = np.random.default_rng(3)
PV = RANDOM.integers(0, 100, 200).astype(float)
LOAD = RANDOM.integers(20, 60, 200).astype(float)
SIZE = "size site.csv --inflow PV --outflow 40 --phases 4"


def write(name, header, *columns, minutes=30):
    times = (dt.datetime(2024, 6, 1) + dt.timedelta(minutes=minutes * k) for k in range(10**6))
    with Path(name).open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([header, *zip(times, *columns, strict=False)])


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs a command beside a record and a model. Gives its output or else its errors."""
    monkeypatch.chdir(tmp_path)
    write("site.csv", ["time", "PV (kW)", "Load (kW)"], PV, LOAD)
    fq.Buffer(fq.Flow.on_off(2, 0.5, 1), 1, 2).save("buffer.toml")

    def run(command, status=0):
        try:
            assert main(shlex.split(command)) == status
        except SystemExit as stop:
            assert stop.code == status
        out, run.errors = capsys.readouterr()
        assert not (out and status)
        return run.errors if status else out

    return run


def answer(run, command):
    return json.loads(run(f"{command} --format json"), parse_constant=pytest.fail)


def unserved_in_a_steady_cycle(capacity, efficiency=1):
    level = 0
    for _ in range(3):
        lacking = 0
        for net in (PV - 40) / 2:
            level += net * (efficiency if net > 0 else 1)
            lacking += max(-level, 0)
            level = min(max(level, 0), capacity)
    return lacking / (40 * len(PV) / 2)


def test_a_record_is_sized_as_the_library_sizes_it(run):
    found = answer(run, f"{SIZE} --unserved 2% --efficiency 0.9")
    flow = fq.fit(PV, 0.5, phases=4)
    expected = fq.size(fq.Buffer(flow, 40, efficiency=0.9), unserved=0.02)
    assert_close(
        [found["value"], *found["interval"]], [expected.value, *expected.interval], rtol=1e-9
    )
    assert unserved_in_a_steady_cycle(found["replay"], 0.9) == approx(0.02, rel=1e-3)
    assert (found["achieved"], found["unit"]) == (approx(0.02, rel=1e-6), "kWh")


def test_a_model_file_gets_the_size_of_the_closed_form(run):
    # With rates ±1 and switches at 2 and 1, P(full) = (1/3) / (2 e^C − 1).
    # The excess of 1 is then lost, of a mean inflow of 2/3.
    found = answer(run, "size buffer.toml --loss 1e-6")
    assert found["value"] == approx(math.log((0.5e6 + 1) / 2), rel=1e-7)
    assert (found["replay"], found["interval"]) == (None, None)


def test_the_start_and_what_varies_reach_the_library(run):
    buffer = fq.load("buffer.toml")
    level = answer(run, "size buffer.toml --empty 0.3 --within 2 --vary start --phase 0")["value"]
    assert fq.first_passage(buffer, fq.Point(level, 0), below=0).cdf(2) == approx(0.3, abs=2e-3)
    factor = answer(run, "size buffer.toml --loss 0.01 --vary outflow --capacity 1")["value"]
    assert fq.stationary(fq.Buffer(buffer.inflow, factor, 1)).loss_ratio == approx(0.01, rel=1e-6)


def test_the_interval_can_be_skipped_even_in_a_plot(run, monkeypatch):
    monkeypatch.setattr(fq.Sizing, "confidence_interval", lambda _: pytest.fail("computed"))
    text = run(f"{SIZE} --unserved 0.02 --no-interval --plot size.svg")
    assert "interval" not in text and "kWh" in text and "200 steps of 0.5 h, from time" in text
    assert "capacity (kWh)" in Path("size.svg").read_text()
    (row,) = csv.DictReader(io.StringIO(run(f"{SIZE} --unserved 0.02 --no-interval --format csv")))
    assert (row["interval_low"], row["inflow_column"], row["step"]) == ("", "PV (kW)", "0.5")


def test_two_columns_are_saved_on_one_chain_with_their_records(run):
    flows = "site.csv --inflow PV --outflow Load --phases 6"
    found = answer(run, f"fit {flows} --capacity 100 --max-rate 30 --save site.toml")
    buffer = fq.load("site.toml")
    assert (buffer.capacity, buffer.max_rate, buffer.phases) == (100, 30, 6)
    assert_array_equal([buffer.inflow.record, buffer.outflow.record], [PV, LOAD])
    assert found["outflow"]["mean"] == approx(LOAD.mean(), rel=1e-9)
    saved = answer(run, "size site.toml --unserved 0.1 --no-interval")
    direct = answer(run, f"size {flows} --max-rate 30 --unserved 0.1 --no-interval")
    assert_close([saved["value"], saved["replay"]], [direct["value"], direct["replay"]], rtol=1e-9)


def test_cycles_are_in_the_unit_of_the_step(run):
    rows = (f"{2000 + k // 12},{k % 12 + 1},{value}" for k, value in enumerate(PV[:192]))
    Path("river.csv").write_text("year,month,flow\n" + "\n".join(rows))
    text = run("fit river.csv --inflow flow --cycles 12 --phases 2 --save a.json --plot a.svg")
    assert "one month" in text and "cycle of 12" in Path("a.svg").read_text()
    run("fit site.csv --inflow PV --step 30 --cycles 120 --phases 2 --save b.json")
    assert "times are 0.5 h apart" in run.errors
    assert_close([fq.load(f"{n}.json").durations.sum() for n in "ab"], [12, 120], rtol=1e-12)


def test_names_stay_text(run):
    name = "=cmd|' /C calc'!A0;=1+1 $\\oops{$ \x1b[2J\n(=kW)"
    write("odd.csv", ["time", name], PV)
    command = "fit odd.csv --inflow 2 --phases 2"
    assert all(line.isprintable() for line in run(f"{command} --plot fit.svg").split("\n"))
    assert "oops" in Path("fit.svg").read_text()
    for separator in ",;":
        rows = csv.reader(io.StringIO(run(f"{command} --format csv")), delimiter=separator)
        assert not any(cell.startswith("=") for row in rows for cell in row)


def test_a_warning_is_a_plain_line_that_names_the_column(run):
    write("flat.csv", ["time", "pump"], [5] * 30)
    assert answer(run, "fit flat.csv")["phases"] == 1
    assert run.errors == "fluidq: warning: 'pump' is constant, so its flow is too.\n"


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("size site.csv --inflow PV --outflow 90 --phases 2 --unserved 0.01", "mean"),
        (SIZE, "one of the arguments --loss"),
        (f"{SIZE} --loss 2", "between 0 and 1"),
        (f"{SIZE} --loss 0.1 --capacity 5", "that is what is to be found"),
        (f"{SIZE} --empty 0.1 --start 5", "Give --within"),
        (f"{SIZE} --loss 0.1 --cycles 8760", "--cycles holds 8760"),
        (f"{SIZE} --loss 0.1 --resample 10", "site.csv: it has 10 steps"),
        (f"{SIZE} --loss 0.1 --encoding hex", "--encoding is 'hex'"),
        ("size site.csv --inflow PV --loss 0.1", "--outflow is needed"),
        ("size site.csv --outflow 4 --loss 0.1", "--inflow is needed. Choose from 'PV (kW)'"),
        ("size site.csv --inflow PV --outflow 4,5 --loss 0.1", "a point for decimals"),
        ("size buffer.toml --loss 0.1 --cycles 24", "--cycles is for records"),
        ("fit buffer.toml", "needs records"),
        ("fit site.csv --inflow PV --save site.csv", "must end in .toml or .json"),
        ("fit absent.csv --inflow PV", "absent.csv: No such file"),
    ],
)
def test_bad_input_is_named(run, command, message):
    assert message in run(command, 2)
