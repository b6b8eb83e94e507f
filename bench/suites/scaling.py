"""How the cost grows with output times, the horizon, stiffness, the cells and the order."""

import json
import subprocess
import sys
from dataclasses import replace

import numpy as np

import fluidq as fq
from bench import Bench
from bench.suites._workloads import Problem, four, headline, two
from fluidq._options import Stepper

AUTO: Stepper = "auto"
STEPPERS: list[Stepper] = ["uniformization", "krylov", "chebyshev", "rational"]

# Peak memory and first use can be measured only in a new process. This reads Linux's count.
ALONE = """
import json, time
from bench.suites._workloads import *
def peak():
    return 1024 * int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
two(2).solver()()
before, start = peak(), time.perf_counter()
law = ({}).solver()()
print(json.dumps([time.perf_counter() - start, peak() - before, law.stats.unknowns]))
"""


def _alone(problem: str) -> list[float]:
    """The seconds, the added bytes and the unknowns of a problem given as source."""
    return list(json.loads(subprocess.check_output([sys.executable, "-c", ALONE.format(problem)])))


def _ratio(bench: Bench, name: str, hard: Problem, easy: Problem, at_most: float) -> None:
    slow, fast = bench.time(hard.solver(), easy.solver())
    bench.report(name, slow / fast, "×", at_most=at_most)


def _output_times(bench: Bench) -> None:
    many = replace(four(), times=np.linspace(0.02, 4, 200).tolist())
    _ratio(bench, "200 output times against the last alone", many, four(), 1.5)
    law, levels = many.solver()(), np.linspace(0, 10, 1000)
    cdf, pdf = bench.time(lambda: law.cdf(levels), lambda: law.pdf(levels))
    bench.report("cdf at 1,000 levels and 200 times", 1e3 * cdf, "ms")
    bench.report("pdf at 1,000 levels and 200 times", 1e3 * pdf, "ms")


def _horizon(bench: Bench) -> None:
    for name, problem in {"four": four(), **headline(bench.quick)}.items():
        late = replace(problem, times=1e6)
        _ratio(bench, f"{name}: t = 1e6 against t = 4", late, replace(problem, times=4), 20)
        settled = late.cdf(fq.stationary(late.queue, scheme=late.scheme))
        error = np.abs(late.cdf(late.solver()()) - settled).max()
        bench.report(f"{name}: error at t = 1e6", error, at_most=1e-7)


def _stiffness(bench: Bench) -> None:
    # Both models cross about ten cells, and switch about once, in a unit of time.
    _ratio(
        bench,
        "two phases: switching 1e4 times as fast as crossing",
        two(100, switching=1e5),
        two(100, switching=10),
        20,
    )
    _ratio(
        bench,
        "four phases: switching 1e4 times as fast as crossing",
        four(switching=1e5),
        four(switching=10),
        20,
    )


def _size(bench: Bench) -> None:
    small, huge = (100, 2_000) if bench.quick else (2_000, 120_000)
    problems = [four(cells, time=0.2).spread() for cells in (10 * small, small)]
    _ratio(bench, "10 times the cells: time", problems[0], problems[1], 12)
    more, fewer = (_alone(f"four({cells}, time=0.2).spread()")[1] for cells in (10 * small, small))
    bench.report("10 times the cells: memory", more / max(fewer, 1), "×", at_most=12)
    seconds, memory, unknowns = _alone(f"four({huge}, time=0.2).spread()")
    bench.report(f"{unknowns:.1e} unknowns, t = 0.2: time", seconds, "s")
    bench.report(f"{unknowns:.1e} unknowns: memory", memory / unknowns, "B each", at_most=400)
    for order in (101, 401):
        first_use = _alone(f"replace(two(time=0), scheme=fq.QBDRAP(1, {order}))")[0]
        bench.report(f"first use of order {order}", 1e3 * first_use, "ms")


def _choice(bench: Bench) -> None:
    cases: list[tuple[str, Problem, list[Stepper]]] = [
        (name, p, STEPPERS[:3] if name != "two" else STEPPERS)
        for name, p in headline(bench.quick).items()
    ]
    cases += [(f"four, t = {t}", four(time=t), STEPPERS) for t in (1, 4, 16, 64)]
    cases += [("stiff", two(100, switching=1e3), STEPPERS), ("tiny", two(10, time=1), STEPPERS)]
    cases += [("four, t = 1e6", four(time=1e6), ["rational"])]
    for name, problem, steppers in cases:
        auto, *others = bench.time(*(problem.solver(s) for s in [AUTO, *steppers]))
        best = steppers[int(np.argmin(others))]
        bench.report(f"{name}: auto against {best}", auto / min(others), "×", at_most=1.3)


def run(bench: Bench) -> None:
    """Each figure compares fluidq with itself."""
    for part in (_output_times, _horizon, _stiffness, _size, _choice):
        part(bench)
