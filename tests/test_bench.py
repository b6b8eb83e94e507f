"""The harness must not reward a wrong answer."""

import json
import math

import pytest

from bench import Bench, Solver, Workload, timing
from bench.__main__ import main


@pytest.fixture
def clock(monkeypatch):
    """Makes solvers that advance a fake clock, so that nothing here depends on real time."""
    now = [0.0]
    monkeypatch.setattr(timing.time, "perf_counter", lambda: now[0])

    def solver(name, seconds, answer, **options):
        def call():
            now[0] += seconds
            return answer

        return Solver(name, lambda _: call, **options)

    return solver


def test_speedup_is_relative_to_the_fastest_peer_that_is_right(clock):
    solvers = [
        clock("slow", 8, [1, 2], peer=True),
        clock("fast", 4, [1, 2], peer=True),
        clock("sloppy", 2, [1, 2.1], peer=True),
        clock("ours", 0.5, [1, 2]),
    ]
    bench = Bench()
    measured = bench.compare([Workload("w", None, speedup=10)], solvers)
    assert [entry.speedup for entry in measured] == [0.5, 1, None, 8]
    assert [(row.value, row.met) for row in bench.rows] == [(8, False)]


@pytest.mark.parametrize("answer", [[1, 1.1], [1, math.nan], [1], [1, 1, 1]])
def test_a_wrong_answer_meets_no_target(clock, answer):
    bench = Bench()
    solvers = [clock("peer", 8, [1, 1], peer=True), clock("ours", 1, answer)]
    assert not bench.compare([Workload("w", None, speedup=2)], solvers)[1].correct
    assert bench.rows[0].met is False


def test_a_workload_that_cannot_be_checked_is_refused(clock):
    with pytest.raises(ValueError, match="cannot be checked"):
        Bench().compare([Workload("w", None)], [clock("ours", 1, 0)])


@pytest.mark.parametrize(("value", "status"), [(1, 0), (3, 1)])
def test_a_suite_in_any_file_writes_results_and_fails_on_a_missed_target(tmp_path, value, status):
    suite = tmp_path / "mine.py"
    suite.write_text(f"def run(bench):\n    bench.report('cost', {value}, at_most=2)\n")
    assert main([str(suite), "--output", str(tmp_path)]) == status
    record = json.loads((tmp_path / "mine.json").read_text())
    assert record["rows"][0]["met"] is (status == 0)
    assert int(record["machine"]["cores"]) >= 1
    assert "| cost" in (tmp_path / "mine.md").read_text(encoding="utf-8")
