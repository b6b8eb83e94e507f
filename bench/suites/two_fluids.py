"""Fluid-fluid queues to the default tolerance: warnings, errors and times, on a seeded family."""

import time
import warnings

import numpy as np

import fluidq as fq
from bench import Bench
from bench.suites._two_fluid_family import problem, true_error

TOLERANCE = 1e-3
# The solver's constants were chosen on seeds under 100.
SEEDS, QUICK_SEEDS = range(1000, 1050), [11, 24]


def run(bench: Bench) -> None:
    rows: dict[str, list[tuple[float, float, float, float]]] = {}
    for case in map(problem, QUICK_SEEDS if bench.quick else SEEDS):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", fq.AccuracyWarning)
            began = time.perf_counter()
            law = case.solve()
            seconds = time.perf_counter() - began
        assert law.error_estimate is not None
        error, band = true_error(case, law, 100_000 if bench.quick else 40_000_000)
        name = "long runs" if case.level is None else "first returns"
        name += ", near-equal ratios" * case.near_tie
        rows.setdefault(name, []).append((law.error_estimate, error, band, seconds))

    for name, found in sorted(rows.items()):
        estimates, errors, bands, times = np.transpose(found)
        bench.report(f"{name}: cases", len(found))
        bench.report(f"{name}: warned", int(np.sum(estimates > TOLERANCE)), at_most=0)
        bench.report(f"{name}: largest estimate", estimates.max())
        missed = int(np.sum(errors > estimates + bands))
        bench.report(f"{name}: error above the estimate and the band", missed, at_most=0)
        bench.report(f"{name}: median time", float(np.median(times)), "s")
