"""Delay and priority laws at 1e-6, beside line-solver, and how accurate each is at 20 points."""

import warnings
from collections.abc import Callable
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import fluidq as fq
from bench import Bench
from bench.truth.waiting import class_level_cdf, delay_cdf

Array = NDArray[np.float64]

TOLERANCE = 1e-6
#: The orders of line-solver's Erlang approximation: a quick one, and its default.
ORDERS = (25, 200)


class Case(NamedTuple):
    """One chain, with a row of inflows for each class, the highest first."""

    generator: Array
    inflows: Array
    outflow: Array
    points: Array


def random_case(phases: int, classes: int, *, varying: bool) -> Case:
    """Every switch is possible, and the load is 0.8."""
    random = np.random.default_rng([phases, classes])
    switches = random.uniform(0, 4 / phases, (phases, phases))
    generator = switches - np.diag(switches.sum(axis=1))
    chain = fq.Flow(generator, np.zeros(phases))
    inflows = random.exponential(1, (classes, phases))
    outflow = random.uniform(0.2, 2, phases) if varying else np.ones(phases)
    outflow *= chain.with_rates(inflows.sum(axis=0)).mean() / chain.with_rates(outflow).mean() / 0.8
    return Case(generator, inflows, outflow, np.linspace(0.4, 8, 20))


def cases(*, quick: bool) -> dict[str, tuple[Case, str]]:
    """The first of each kind is a published example: BuTools', and LINE's."""
    six = [
        [-9, 2, 4, 0, 1, 2],
        [6, -25, 5, 3, 7, 4],
        [1, 3, -4, 0, 0, 0],
        [0, 0, 0, -8, 3, 5],
        [7, 3, 0, 2, -13, 1],
        [7, 8, 0, 3, 8, -26],
    ]
    parts: Any = six, [[4, 2, 1, 0, 0, 3]], [6, 2, 0, 0, 3, 2], np.linspace(0.1, 2, 20)
    fifo = Case(*(np.array(part, dtype=float) for part in parts))
    parts = (
        [[-3, 2, 1], [1, -2, 1], [2, 1, -3]],
        [[2.5, 0.5, 0.2], [0.5, 1, 0.5]],
        [2] * 3,
        np.linspace(0.2, 4, 20),
    )
    two = Case(*(np.array(part, dtype=float) for part in parts))
    chosen = {"delay, 6 phases": (fifo, "delay"), "low delay, 3 phases": (two, "delay")}
    chosen["low level, 3 phases"] = two, "level"
    if not quick:
        chosen["delay, 30 phases"] = random_case(30, 1, varying=True), "delay"
        chosen["low delay, 12 phases"] = random_case(12, 3, varying=False), "delay"
        chosen["low level, 12 phases"] = random_case(12, 3, varying=False), "level"
    return chosen


def ours(case: Case, law: str) -> Array:
    """The lowest class's CDF, from the model's arrays."""
    outflow = fq.Flow(case.generator, case.outflow)
    buffer = fq.Buffer([outflow.with_rates(row) for row in case.inflows], outflow)
    question = fq.delay if law == "delay" else fq.stationary
    return question(buffer, priority=len(case.inflows) - 1, tolerance=TOLERANCE).cdf(case.points)


def line(case: Case, law: str, order: int = 0) -> Array:
    """The same by line-solver, which lists the classes from the lowest."""
    mfq: Any = import_module("line_solver.api.mam.mfq")
    generator, inflows, outflow, points = case
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if len(inflows) == 1:
            phase_type: Any = import_module("line_solver.lib.thirdparty.butools.ph")
            rates = np.matrix(np.diag(inflows[0])), np.matrix(np.diag(outflow))
            cdf = phase_type.CdfFromME(*mfq.mfq_sojourn(np.matrix(generator), *rates), points)
        else:
            measure = "stDistr" if law == "delay" else "flDistr"
            model = generator, inflows[::-1], outflow[0]
            cdf = mfq.mfq_prio_queue(*model, measure, points, erlMaxOrder=order, classes=[1])
    return np.asarray(cdf, dtype=np.float64).ravel()


def run(bench: Bench) -> None:
    peer = find_spec("line_solver") is not None
    orders = ORDERS[:1] if bench.quick else ORDERS
    for name, (case, law) in cases(quick=bench.quick).items():
        truth = (delay_cdf if law == "delay" else class_level_cdf)(*case)
        calls: dict[str, Callable[[], Array]] = {"fluidq": partial(ours, case, law)}
        if peer and len(case.inflows) == 1:
            calls["line-solver"] = partial(line, case, law)
        elif peer:
            calls |= {f"line-solver, order {n}": partial(line, case, law, n) for n in orders}
        errors = [np.max(np.abs(call() - truth)) for call in calls.values()]
        times = bench.time(*calls.values())
        for k, solver in enumerate(calls):
            bench.report(f"{name}: time of {solver}", 1e3 * times[k], "ms")
            bench.report(f"{name}: error of {solver}", errors[k], at_most=None if k else TOLERANCE)
        if peer:
            # Against its quickest setting, however large that one's error.
            bench.report(f"{name}: speed-up", min(times[1:]) / times[0], "×", at_least=10)
