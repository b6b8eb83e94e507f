"""The calls of the `corners` suite, in words that every release knows.

As a script it makes the named call, and prints its figures as JSON.
"""

import json
import math
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse, stats

import fluidq as fq

Array = NDArray[np.float64]
#: Solves to a tolerance, and gives a way to read the answer and its error estimate.
Call = Callable[[float], tuple[Callable[[], Array], float | None]]

ON = 2 / 7


def sources(count: int, load: float, capacity: float) -> fq.FluidQueue:
    """Each sends 1 for a mean time of 1, and is then silent for 2.5."""
    on = np.arange(count + 1.0)
    switches = np.diag(0.4 * (count - on[:-1]), 1) + np.diag(on[1:], -1)
    generator = sparse.csr_array(switches - np.diag(switches.sum(axis=1)))
    return fq.FluidQueue(generator, on - ON * count / load, capacity)


def dense(count: int) -> fq.FluidQueue:
    switches = np.random.default_rng(1).exponential(2 / count, (count, count))
    return fq.FluidQueue(
        switches - np.diag(switches.sum(axis=1)), np.linspace(-2.1, 1.9, count), 10
    )


def _law(queue: fq.FluidQueue, start: Any, horizon: float, levels: Array, phases: Any) -> Call:
    def call(tolerance: float) -> tuple[Callable[[], Array], float | None]:
        law = fq.transient(queue, horizon, start, tolerance=tolerance, threads=1)
        return lambda: np.array([law.cdf(levels, i) for i in (None, *phases)]), law.error_estimate

    return call


def many(count: int, load: float, capacity: float, start: str, horizon: float) -> Call:
    phase: Any = {
        "all off": 0,
        "typical": round(ON * count),
        "long-run": stats.binom.pmf(np.arange(count + 1), count, ON),
    }[start]
    levels = np.concatenate([[0], np.geomspace(1e-4, 100, 60)])
    phases = range(count // 5, 2 * count // 5)
    return _law(sources(count, load, capacity), fq.Point(0, phase), horizon, levels, phases)


def block(queue: fq.FluidQueue, count: int, horizon: float) -> Call:
    start = fq.Density(lambda x: np.outer((x > 4.13) & (x < 5.71), np.eye(count)[0]) / 1.58)
    return _law(queue, start, horizon, np.linspace(0, 10, 401), range(count))


def indicator(queue: fq.FluidQueue, count: int, horizon: float) -> Call:
    def call(tolerance: float) -> tuple[Callable[[], Array], float | None]:
        g = fq.expectation(
            queue, lambda x: 1.0 * (x > 5.3), horizon, tolerance=tolerance, threads=1
        )
        levels = np.linspace(0, 10, 400)
        return lambda: np.array([g(levels, i) for i in range(count)]), g.error_estimate

    return call


def calls(count: int) -> dict[str, tuple[Callable[[], Call], float]]:
    """By name: how to make the call, and its tolerance."""
    made: dict[str, tuple[Callable[[], Call], float]] = {}
    for load, capacity, start, horizon in [
        (0.95, math.inf, "all off", 2),
        (0.9, 20, "all off", 10),
        (0.97, 20, "typical", 0.5),
        (0.95, math.inf, "typical", 10),
        (0.9, math.inf, "long-run", 1),
        (0.97, 50, "long-run", 5),
    ]:
        name = f"{count} sources, load {load}, capacity {capacity}, {start}, time {horizon}"
        made[name] = partial(many, count, load, capacity, start, horizon), 1e-3
    for name, queue, phases, horizon in [
        ("2 phases", fq.FluidQueue([[-1.1, 1.1], [1.0, -1.0]], [1, -1], 10), 2, 2),
        ("8 dense", dense(8), 8, 2),
        ("30 dense", dense(30), 30, 2),
        ("29 sources", sources(29, 0.9, 10), 30, 0.3),
    ]:
        made[f"indicator, {name}"] = partial(indicator, queue, phases, horizon), 1e-4
        made[f"block start, {name}"] = partial(block, queue, phases, horizon), 1e-4
    return made


def measured(call: Call, tolerance: float) -> dict[str, Any]:
    """The least processor time of up to five runs. A warning shows in the estimate."""
    seconds: list[float] = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fq.AccuracyWarning)
        while len(seconds) < 5 and sum(seconds) < 0.5:
            began = time.process_time()
            read, estimate = call(tolerance)
            seconds.append(time.process_time() - began)
    return {"seconds": min(seconds), "estimate": estimate, "values": read().tolist()}


if __name__ == "__main__":
    make, asked = calls(int(sys.argv[1]))[sys.argv[2]]
    json.dump(measured(make(), asked), sys.stdout)
