"""Passage times to a tolerance: the true error, the estimate and the time, on a seeded family."""

import warnings
from functools import partial

import numpy as np

import fluidq as fq
from bench import Bench
from bench.suites._passage_family import problem, true_error
from bench.timing import time_in_turn

TOLERANCES = [1e-2, 1e-3, 1e-4]


def run(bench: Bench) -> None:
    errors, estimates, seconds = [], [], []
    for case in map(problem, range(1, 4) if bench.quick else range(200)):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", fq.AccuracyWarning)
            timed = time_in_turn([partial(case.solve, each) for each in TOLERANCES], 0.02)
        passages = [result for _, result in timed if isinstance(result, fq.Passage)]
        errors.append(true_error(case, passages))
        estimates.append([passage.error_estimate for passage in passages])
        seconds.append([timing.best for timing, _ in timed])

    columns = (np.array(rows, dtype=float).T for rows in (errors, estimates, seconds))
    for tolerance, error, estimate, time in zip(TOLERANCES, *columns, strict=True):
        name, warned = f"tolerance {tolerance:g}:", estimate > tolerance
        bench.report(f"{name} worst error / tolerance", error[~warned].max() / tolerance, at_most=1)
        bench.report(f"{name} warned", 100 * warned.mean(), "%", at_most=5 * (tolerance < 1e-3))
        bench.report(f"{name} estimate ≥ error", 100 * np.mean(estimate >= error), "%", at_least=99)
        bench.report(f"{name} median estimate / error", np.median(estimate / error), at_most=10)
        bench.report(f"{name} median time", 1e3 * float(np.median(time)), "ms")
