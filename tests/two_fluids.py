"""Fluid-fluid models, and slow, obvious answers to check them against."""

import numpy as np

import fluidq as fq
from models import random_queue, two_phase


def shared_bandwidth(capacity=48.0):
    """The model of Bean, Lewis, Nguyen, O'Reilly and Sunkara (2022), as in Lewis's thesis."""
    generator = [[-33, 22, 11, 0], [1, -12, 0, 11], [1, 0, -23, 22], [0, 1, 1, -2]]
    first = fq.FluidQueue(generator, [10.88, 10.88, -1.6, -1.6], capacity)
    rates = [[15.25, -1, 15.25, -1], [16.25, 0, 16.25, 0]]
    return fq.FluidFluidQueue(first, [0, 1.6, capacity], rates, rates_at_lower=[0, 0, 13.65, -2.6])


def by_level(below=-2.0, above=1.0, **ends):
    """The second fluid's rate depends on the first's level alone."""
    return fq.FluidFluidQueue(two_phase(3.0, **ends), [0, 1.5, 3], [[below] * 2, [above] * 2])


def by_phase(first, rates):
    """The second fluid's rate depends on the phase alone."""
    return fq.FluidFluidQueue(first, [0, first.capacity], [rates])


def random_model(seed, phases=3, shift=-0.5, **ends):
    """Two layers and both ends with rates of their own, a fifth of them 0."""
    random = np.random.default_rng([seed, 1])
    rates = random.uniform(-2, 2, (4, phases)) + shift
    rates[random.random(rates.shape) < 0.2] = 0
    rates[1, 0] = 1.0
    first = random_queue(seed, phases, **ends)
    edges = [0, random.uniform(0.4, 1.6), first.capacity]
    return fq.FluidFluidQueue(
        first, edges, rates[:2], rates_at_lower=rates[2], rates_at_upper=rates[3]
    )


def simulate_return(queue, level, phase, paths, seed=0, most_events=3000):
    """Levels and phases on return, event by event. The level is infinite if there was none.

    The first queue must be plain and regulated.
    """
    random = np.random.default_rng(seed)
    first, edges = queue.first, queue.edges
    leaving = -np.diag(first.generator)
    next_phase = np.cumsum(first.generator / leaving[:, None] + np.eye(first.phases), axis=1)
    x, y, i = np.full(paths, float(level)), np.zeros(paths), np.full(paths, phase)
    levels, phases = [], []
    for _ in range(most_events):
        c = first.rates[i]
        empty, full = (x == 0) & (c <= 0), (x == edges[-1]) & (c >= 0)
        layer = np.where(c < 0, np.searchsorted(edges, x), np.searchsorted(edges, x, "right")) - 1
        layer = layer.clip(0, len(edges) - 2)
        ends = [queue.rates_at_lower[i], queue.rates_at_upper[i]]
        r = np.select([empty, full], ends, queue.rates[layer, i])
        c = np.where(empty | full, 0, c)
        edge = edges[layer + (c > 0)]
        to_edge = np.divide(edge - x, c, out=np.full(len(x), np.inf), where=c != 0)
        to_empty = np.divide(y, -r, out=np.full(len(x), np.inf), where=r < 0)
        to_switch = random.exponential(1 / leaving[i])
        step = np.minimum(np.minimum(to_edge, to_empty), to_switch)
        x, y = np.where(step == to_edge, edge, x + c * step), y + r * step
        drawn = (random.random(len(x))[:, None] > next_phase[i, :-1]).sum(axis=1)
        i = np.where(step == to_switch, drawn, i)
        done = step == to_empty
        levels.append(x[done])
        phases.append(i[done])
        x, y, i = x[~done], y[~done], i[~done]
        if len(x) == 0:
            break
    return np.concatenate([*levels, np.full(len(x), np.inf)]), np.concatenate([*phases, i])
