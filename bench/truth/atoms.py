"""The paths that have not changed rate, followed one leg at a time."""

from collections import defaultdict

import numpy as np
from scipy.linalg import expm

from bench.truth.problem import Array, Problem


def unswitched_atoms(problem: Problem) -> list[tuple[float, Array]]:
    """Their levels at the problem's time, each with its masses by phase."""
    atoms: list[tuple[float, Array]] = []
    if problem.terms:
        return atoms
    departures: dict[tuple[float, float], Array] = defaultdict(lambda: 0 * problem.phases)
    departures[0.0, problem.bottom] = problem.phases
    while departures:
        now, level = min(departures)
        mass = departures.pop((now, level))
        directions = problem.directions(level)
        left = problem.time - now
        atoms.append((level, _survivors(mass, problem.rule(level)[1], directions == 0, left)))
        for direction in (1, -1):
            layer = problem.layer(np.nextafter(level, direction * np.inf))
            rates, generator = problem.rates[layer], problem.generators[layer]
            leaving = mass * (directions == direction)
            edge = problem.edges[layer + (direction > 0)]
            for rate in np.unique(rates[leaving > 1e-13]):
                duration = (edge - level) / rate
                moved = _survivors(leaving, generator, rates == rate, min(duration, left))
                if duration > left:
                    atoms.append((level + rate * left, moved))
                else:
                    arrival = float(f"{now + duration:.13e}")
                    departures[arrival, edge] += moved @ problem.rule(edge)[0]
    return [(level, mass) for level, mass in atoms if mass.sum() > 0]


def _survivors(mass: Array, generator: Array, group: Array, duration: float) -> Array:
    after = np.zeros_like(mass)
    if mass[group].any():
        after[group] = mass[group] @ expm(duration * generator[np.ix_(group, group)])
    return after
