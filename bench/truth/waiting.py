"""The delay and the level of the lowest class of an unbounded buffer, by eigenvectors.

No net rate may be zero, and the eigenvalues must be distinct. The CDFs are right to about 1e-9.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import comb

Array = NDArray[np.float64]
Modes = NDArray[np.complex128]


def _backlog(generator: Array, rates: Array) -> tuple[Array, Modes, Modes]:
    """The mass at 0 by phase, and z and the rows c of the density Σ c e^{zx}."""
    growth, vectors = np.linalg.eig((generator / rates).T)
    order = np.argsort(growth.real)
    rising = rates > 0
    decaying, steady = order[: rising.sum()], vectors[:, order[rising.sum()]].real
    steady = steady / steady.sum()
    modes = vectors[:, decaying] * np.linalg.solve(vectors[rising][:, decaying], -steady[rising])
    return (steady + modes.sum(axis=1)).real, growth[decaying], (modes * growth[decaying]).T


def _departures(generator: Array, inflows: Array, outflow: Array, clock: Array, s: complex) -> Any:
    """The rate at which fluid leaves in each phase, discounted by its wait on that clock."""
    own, drain = inflows[-1], inflows[:-1].sum(axis=0) - outflow
    empty, decay, density = _backlog(generator, drain + own)
    killed = generator - s * np.diag(clock)
    # From a backlog x, the discounted exits are a sum of the modes e^{ux} that stay bounded.
    resting, moving = drain == 0, drain != 0
    onward = np.linalg.solve(-killed[resting][:, resting], killed[resting][:, moving])
    censored = killed[moving][:, moving] + killed[moving][:, resting] @ onward
    growth, vectors = np.linalg.eig(-censored / drain[moving, None])
    falling = drain[moving] < 0
    bounded = np.argsort(growth.real)[: falling.sum()]
    modes = np.zeros((len(drain), len(bounded)), dtype=complex)
    modes[moving], modes[resting] = vectors[:, bounded], onward @ vectors[:, bounded]
    weights = -((density * own) @ modes / (decay[:, None] + growth[bounded])).sum(axis=0)
    rates = (empty * own).astype(complex)
    rates[drain < 0] += weights @ np.linalg.inv(modes[drain < 0])
    return rates


def _inverted(transform: Callable[[complex], complex], points: Array) -> Array:
    """A CDF from its measure's transform, by Abate and Whitt's Euler summation."""
    k = np.arange(41)
    signs = np.where(k == 0, 0.5, (-1.0) ** k)
    values = []
    for point in points:
        terms = [(transform(s) / s).real for s in (11 + 1j * np.pi * k) / point]
        sums = np.exp(11) / point * np.cumsum(signs * terms)
        values.append(sums[-16:] @ comb(15, np.arange(16)) / 2**15)
    return np.array(values)


def delay_cdf(generator: Array, inflows: Array, outflow: Array, times: Array) -> Array:
    """`inflows` has a row for each class, the highest first."""
    model = generator, inflows, outflow, np.ones(len(outflow))
    empty, decay, density = _backlog(generator, inflows.sum(axis=0) - outflow)
    admitted = (empty - (density / decay[:, None]).sum(axis=0).real) @ inflows[-1]
    return _inverted(lambda s: _departures(*model, s).sum() / admitted, times)


def class_level_cdf(generator: Array, inflows: Array, outflow: Array, levels: Array) -> Array:
    """Departing fluid leaves behind what came while it waited, which fixes the level's law."""
    own = inflows[-1]

    def transform(s: complex) -> complex:
        left = _departures(generator, inflows, outflow, own, s)
        return complex(s * np.linalg.solve((s * np.diag(own) - generator).T, left).sum())

    return _inverted(transform, levels)
