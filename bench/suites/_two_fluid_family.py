"""Seeded fluid-fluid problems, and their errors against a simulation of their own."""

import ctypes
import math
import os
import subprocess
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import fluidq as fq

Array = NDArray[Any]

BATCHES = 20


@dataclass(frozen=True)
class Problem:
    """A first return from `level` in phase 0 or, if that is None, a long run."""

    generator: Array
    first_rates: Array
    edges: Array
    second_rates: Array
    level: float | None
    near_tie: bool

    def queue(self) -> fq.FluidFluidQueue:
        """The library's model."""
        first = fq.FluidQueue(self.generator, self.first_rates, self.edges[-1])
        return fq.FluidFluidQueue(first, self.edges, self.second_rates)

    def solve(self) -> fq.Distribution | fq.JointDistribution:
        """The library's answer, at the default tolerance."""
        if self.level is None:
            return fq.stationary(self.queue())
        return fq.first_return(self.queue(), fq.Point(self.level, 0))


def problem(seed: int) -> Problem:
    """2 to 30 phases, dense or a ring, under one or two layers. Every third is a long run.

    In every fifth, phases 0 and 1 have ratios of rates that are 1% to 10% apart.
    """
    random = np.random.default_rng(seed)
    phases, layers = int(random.choice([2, 3, 4, 6, 8, 12, 16, 24, 30])), int(random.integers(1, 3))
    switches = random.uniform(0.1, 1, (phases, phases)) * (1 - np.eye(phases))
    if random.random() < 0.4:
        ring = np.roll(np.eye(phases), 1, axis=1)
        switches *= ring + ring.T
    switches *= 10 ** random.uniform(0, 1) / switches.sum(axis=1).mean()
    generator = switches - np.diag(switches.sum(axis=1))
    first_rates = random.uniform(0.3, 2, phases) * random.choice([1, -1], phases)
    first_rates[1] = -math.copysign(first_rates[1], first_rates[0])
    edges = np.r_[0, np.cumsum(random.uniform(0.5, 2, layers))]
    level = random.uniform(0, edges[-1])
    layer = int(np.searchsorted(edges, level)) - 1

    rates = random.uniform(0.3, 2, (layers, phases)) * random.choice([1, -1], (layers, phases))
    rates[layer, :2] = np.abs(rates[layer, :2]) * [1, -1]
    apart = 1 + 10 ** random.uniform(-2, -1)
    # The falling rates are raised until the second fluid's load is at most 0.7.
    while True:
        if seed % 5 == 0:
            first_rates[1] = apart * rates[layer, 1] * first_rates[0] / rates[layer, 0]
        law = fq.stationary(fq.FluidQueue(generator, first_rates, edges[-1]))
        below = [law.cdf(np.r_[-1, edges[1:]], phase) for phase in range(phases)]
        flux = np.diff(below).T * rates
        if flux[flux > 0].sum() <= -0.7 * flux[flux < 0].sum():
            break
        rates[rates < 0] *= 1.2
        if rates.min() < -20:
            rates[layer, 2:] = -np.abs(rates[layer, 2:])
            rates[np.arange(layers) != layer] = -1
    return Problem(
        generator, first_rates, edges, rates, None if seed % 3 == 2 else level, seed % 5 == 0
    )


def true_error(
    case: Problem, law: fq.Distribution | fq.JointDistribution, samples: int
) -> tuple[float, float]:
    """The largest gap from the simulated CDF, in any phase or in all, and what chance explains.

    For a first return that is the Dvoretzky-Kiefer-Wolfowitz band at 99.9%. For a long run it is
    4.5 times the largest standard error, by batch means.
    """
    phases, count = len(case.generator), samples // BATCHES
    arrays = [case.generator, case.first_rates, case.edges, case.second_rates]
    model = np.array([phases, len(case.second_rates), *(each.ctypes.data for each in arrays)])
    x, y, phase = np.empty(count), np.zeros(count), np.empty(count, np.int64)
    size, tables = ctypes.c_int64(count), []

    if isinstance(law, fq.Distribution):
        assert case.level is not None
        # An even grid, and one that closes in on the start.
        near = case.level + np.outer([-1, 1], np.geomspace(1e-6, 0.3, 150)).ravel()
        xs, ys = np.sort(np.r_[np.linspace(0, case.edges[-1], 700), near]), np.zeros(1)
        found = np.array([law.cdf(xs, k) for k in range(phases)])[..., None]
    else:
        xs = np.linspace(0, case.edges[-1], 41)
        ys = np.r_[0, np.geomspace(1e-3, 1, 30) * law.second.isf(1e-3)]
        found = np.array([law.cdf(xs[:, None], ys, k) for k in range(phases)])

    for batch in range(BATCHES):
        seed = ctypes.c_uint64(int(np.random.SeedSequence(batch).generate_state(1, np.uint64)[0]))
        if case.level is None:
            gap = ctypes.c_double(-3 / case.generator.diagonal().mean())
            _paths().long_run(model.ctypes, seed, gap, size, x.ctypes, y.ctypes, phase.ctypes)
        else:
            start = ctypes.c_double(case.level), ctypes.c_int64(0)
            _paths().returns(model.ctypes, seed, *start, size, x.ctypes, phase.ctypes)
        shape = phases, len(xs) + 1, len(ys) + 1
        bins = np.ravel_multi_index((phase, np.searchsorted(xs, x), np.searchsorted(ys, y)), shape)
        counts = np.bincount(bins, minlength=math.prod(shape)).reshape(shape)
        tables.append(counts.cumsum(axis=1).cumsum(axis=2)[:, :-1, :-1] / count)

    misses = np.array(tables) - found
    misses = np.concatenate([misses, misses.sum(axis=1, keepdims=True)], axis=1)
    band = math.sqrt(math.log(2 / 1e-3) / (2 * samples))
    if case.level is None:
        band = 4.5 * misses.std(axis=0, ddof=1).max() / math.sqrt(BATCHES)
    return float(np.abs(misses.mean(axis=0)).max()), band


@cache
def _paths() -> ctypes.CDLL:
    with tempfile.TemporaryDirectory() as folder:
        source, library = (
            Path(__file__).with_name("_two_fluid_paths.cpp"),
            Path(folder) / "paths.so",
        )
        flags = ["-std=c++17", "-O2", "-shared", "-fPIC"]
        subprocess.run([os.environ.get("CXX", "c++"), *flags, source, "-o", library], check=True)
        return ctypes.CDLL(str(library))
