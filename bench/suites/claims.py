"""Ruin under a law fitted to claims, against a simulation that resamples the claims themselves."""

import math
from functools import partial

import numpy as np
from numpy.typing import NDArray

import fluidq as fq
from bench import Bench

Array = NDArray[np.float64]

CLAIMS_A_YEAR = 200
LOADING = 0.2
YEARS = np.array([1, 5, 10])


def records(count: int = 2000, seed: int = 1) -> dict[str, Array]:
    random = np.random.default_rng(seed)
    return {
        "lognormal, σ = 1": random.lognormal(0, 1, count),
        "lognormal, σ = 2": random.lognormal(0, 2, count),
        "Pareto, index 1.5": 1 + random.pareto(1.5, count),
        "Pareto, index 2.5": 1 + random.pareto(2.5, count),
        "Weibull, shape 0.5": random.weibull(0.5, count),
        "Weibull, shape 3": random.weibull(3, count),
        "gamma, shape 0.3": random.gamma(0.3, 1, count),
        "gamma, shape 2.5": random.gamma(2.5, 1, count),
        "three sizes": random.choice([1.0, 5.0, 50.0], count, p=[0.8, 0.19, 0.01]),
    }


def solved(law: fq.PhaseType, premium: float, reserve: float) -> Array:
    claims = fq.Jump(CLAIMS_A_YEAR, law, down=True)
    firm = fq.FluidQueue([[0]], [premium], math.inf, jumps=[claims])
    return fq.first_passage(firm, fq.Point(reserve), below=0, tolerance=1e-4).cdf(YEARS)


def resampled(claims: Array, premium: float, reserve: float, paths: int) -> Array:
    random = np.random.default_rng(2)
    time, paid, ruin = np.zeros(paths), np.zeros(paths), np.full(paths, np.inf)
    while time.min() < YEARS[-1]:
        time += random.exponential(1 / CLAIMS_A_YEAR, paths)
        paid += random.choice(claims, paths)
        np.minimum(ruin, time, out=ruin, where=paid > reserve + premium * time)
    return np.asarray(np.mean(ruin[:, None] <= YEARS, axis=0))


def run(bench: Bench) -> None:
    """Each reserve is 6 E X² / E X, from which ruin ever has a chance of about an eighth."""
    paths = 2_000 if bench.quick else 100_000
    for name, claims in records().items():
        law = fq.PhaseType.fit(claims)
        premium = (1 + LOADING) * CLAIMS_A_YEAR * claims.mean()
        reserve = 6 * np.mean(claims**2) / claims.mean()
        ours, truth = solved(law, premium, reserve), resampled(claims, premium, reserve, paths)
        (seconds,) = bench.time(partial(fq.PhaseType.fit, claims))
        bench.report(f"{name}: order", law.order)
        bench.report(f"{name}: fit", seconds, "s")
        bench.report(f"{name}: resampled ruin in 10 years", 100 * truth[-1], "%")
        bench.report(f"{name}: largest error", 100 * max(abs(ours / truth - 1)), "%", at_most=10)
