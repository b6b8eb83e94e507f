"""Seeded passage problems, and their laws by a slow method that shares nothing with the library.

The transform u(x) = E[e^(-s tau); side] solves C u' = (s - Q) u in each layer. It is expanded in
eigenvectors, fitted at the edges, and inverted by a plain Fourier series of very many terms.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d

import fluidq as fq

Array = NDArray[Any]


@dataclass(frozen=True)
class Problem:
    """The lower bound is level 0. `jump` is the top's matrix, or None if the top is a bound."""

    edges: Array
    generators: Array
    rates: Array
    jump: Array | None
    level: float
    phase: int

    def solve(self, tolerance: float) -> fq.Passage:
        """The library's answer."""
        queue = fq.FluidQueue.layered(
            self.edges,
            self.generators,
            self.rates,
            upper="regulated" if self.jump is None else self.jump,
        )
        above = self.edges[-1] if self.jump is None else None
        start = fq.Point(self.level, self.phase)
        return fq.first_passage(queue, start, below=0, above=above, tolerance=tolerance)


def problem(seed: int) -> Problem:
    """2 to 30 phases, slow to fast switching, layers, zero rates, and every kind of top."""
    random = np.random.default_rng(seed)
    phases = 30 if seed % 50 == 49 else int(random.choice([2, 2, 3, 3, 4, 6]))
    layers = int(random.choice([1, 1, 2]))
    switches = random.uniform(0.1, 1, (layers, phases, phases)) * (1 - np.eye(phases))
    switches *= 10 ** random.uniform(-0.5, 1.7) / phases
    generators = switches - switches.sum(axis=2, keepdims=True) * np.eye(phases)
    rates = random.uniform(0.3, 2, (layers, phases)) * (-1) ** np.arange(phases)
    rates[:, 2:] *= random.choice([1, 1, -1, 0], (layers, phases - 2))
    edges = np.r_[0, np.cumsum(random.uniform(0.5, 2, layers))]
    level = 0 if seed % 5 == 0 else random.uniform(0, edges[-1])
    jump = [None, np.eye(phases), random.dirichlet(np.ones(phases), phases), np.eye(phases)]
    if seed % 4 == 3:
        edges[-1] = math.inf
    phase = int(random.integers(phases)) if level else 0
    return Problem(edges, generators, rates, jump[seed % 4], level, phase)


def true_error(case: Problem, passages: list[fq.Passage]) -> list[float]:
    """The largest error of each passage, over the times at which the last one's mass arrives.

    The series is itself in doubt beside a jump of the density, and that much is allowed for there.
    """
    scan = np.geomspace(1e-3, 1e4, 200)
    share = passages[-1].cdf(scan) / passages[-1].probability()
    end, last = 3 * scan[np.argmax(share > 1e-3)], 4 * scan[share < 0.99].max(initial=scan[0])
    errors = np.zeros(len(passages))
    while end < 4 * last:
        times, cdf, doubt = _window(case, end, 256)
        if doubt.max() > 2e-6:
            times, cdf, doubt = _window(case, end, 4096 if case.rates.shape[1] < 10 else 1024)
        for k, passage in enumerate(passages):
            miss = np.transpose([passage.cdf(times, "lower"), passage.cdf(times, "upper")]) - cdf
            worst = np.maximum(np.abs(miss).max(axis=1), np.abs(miss.sum(axis=1)))
            errors[k] = max(errors[k], (worst - doubt).max(), 1e-15)
        end *= 4
    return [float(error) for error in errors]


def _window(case: Problem, end: float, terms: int) -> tuple[Array, Array, Array]:
    """Times from end / 4 to end, the CDF by side, and how far half the terms would move it."""
    s = (9 + 1j * np.pi * np.arange(terms)) / end
    atoms = list(_atoms(case, 0, case.level, case.phase, 1))
    transform = np.concatenate([_transform(case, part) for part in np.split(s, terms // 256)])
    for time, side, mass in atoms:
        transform[:, side] -= mass * np.exp(-s * time)
    times = np.arange(terms // 4, terms) * end / terms

    def series(used: int) -> Array:
        fade = np.exp(-36 * (np.arange(terms) / used) ** 16)
        sums = np.fft.irfft(transform * (fade / s)[:, None], 2 * terms, axis=0)
        values: Array = sums[terms // 4 : terms] * (terms / end * np.exp(9 * times / end))[:, None]
        return values

    cdf = series(terms)
    doubt = maximum_filter1d(np.abs(cdf - series(terms // 2)).sum(axis=1), 9)
    for time, side, mass in atoms:
        cdf[:, side] += mass * (times >= time)
    return times, cdf, doubt


def _atoms(
    case: Problem, time: float, level: float, phase: int, mass: float
) -> Iterator[tuple[float, int, float]]:
    """The arrivals of the paths that never switch. No two moving phases share a rate."""
    above = int(np.searchsorted(case.edges, level, "right")) - 1
    below = int(np.searchsorted(case.edges, level, "left")) - 1
    if above < len(case.rates) and case.rates[above, phase] > 0:
        layer, target = above, case.edges[above + 1]
    elif below >= 0 and case.rates[below, phase] < 0:
        layer, target = below, case.edges[below]
    else:
        return
    duration = (target - level) / case.rates[layer, phase]
    time, mass = time + duration, mass * math.exp(case.generators[layer, phase, phase] * duration)
    if target == 0 or (target == case.edges[-1] and case.jump is None):
        yield time, int(target > 0), mass
    elif target < case.edges[-1]:
        yield from _atoms(case, time, target, phase, mass)
    elif case.jump is not None and mass > 0:
        for new, chance in enumerate(case.jump[phase]):
            yield from _atoms(case, time, target, new, mass * chance)


def _modes(case: Problem, layer: int, s: Array) -> Callable[[float], Array]:
    """Solutions at a level, by s, phase and mode. Each is scaled at the edge where it peaks."""
    rates, (bottom, top) = case.rates[layer], case.edges[layer : layer + 2]
    shifted = s[:, None, None] * np.eye(len(rates)) - case.generators[layer]
    moving, still = rates != 0, rates == 0
    spread = np.zeros((len(s), len(rates), moving.sum()), complex)
    spread[:, moving] = np.eye(moving.sum())
    spread[:, still] = -np.linalg.solve(
        shifted[:, still][..., still], shifted[:, still][..., moving]
    )
    growth, vectors = np.linalg.eig(shifted[:, moving] @ spread / rates[moving, None])
    order = np.argsort(growth.real, axis=1)[:, : (rates < 0).sum() if math.isinf(top) else None]
    growth = np.take_along_axis(growth, order, 1)
    vectors = np.take_along_axis(vectors, order[:, None], 2)
    peaks = np.where(growth.real > 0, top, bottom)
    return lambda level: spread @ vectors * np.exp(growth * (level - peaks))[:, None]


def _transform(case: Problem, s: Array) -> Array:
    layers, phases = case.rates.shape
    finite = case.edges[np.isfinite(case.edges)]
    modes = [_modes(case, k, s) for k in range(layers)]
    first = np.cumsum([0, *(modes[k](case.edges[k]).shape[2] for k in range(layers))])
    unknowns = first[-1] + len(finite) * phases

    def inside(layer: int, level: float) -> Array:
        rows = np.zeros((len(s), phases, unknowns), complex)
        rows[..., first[layer] : first[layer + 1]] = modes[layer](level)
        return rows

    equations, targets = [], []
    for k, level in enumerate(finite):
        edge = np.zeros((len(s), phases, unknowns), complex)
        edge[..., first[-1] + k * phases :][..., :phases] = np.eye(phases)
        none = (np.zeros(phases), edge)
        under, lower = (case.rates[k - 1], inside(k - 1, level)) if k > 0 else none
        over, upper = (case.rates[k], inside(k, level)) if k < layers else none
        bound = k == 0 or (k == layers and case.jump is None)
        waiting = s[:, None, None] * edge - case.generators[min(k, layers - 1)] @ edge
        arrived = case.jump @ edge if k == layers and case.jump is not None else edge
        own = np.where((under < 0)[:, None], edge - lower, waiting)
        own = edge if bound else np.where((over > 0)[:, None], edge - upper, own)
        equations += [own, (lower - arrived)[:, under > 0], (upper - arrived)[:, over < 0]]
        targets += [np.outer(np.ones(phases), [k == 0, k > 0]) * bound]
        targets += [np.zeros(((under > 0).sum() + (over < 0).sum(), 2))]
    weights = np.linalg.solve(np.concatenate(equations, axis=1), np.concatenate(targets)[None])
    layer = int(np.searchsorted(case.edges, case.level, "right")) - 1
    values: Array = (inside(layer, case.level) @ weights)[:, case.phase]
    return values
