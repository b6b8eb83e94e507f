"""The delay and the level of the lowest class of an unbounded buffer, by eigenvectors.

The eigenvalues must be distinct. The CDFs are right to about 1e-9.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import comb

Array = NDArray[np.float64]
Modes = NDArray[np.complex128]


def _modes(generator: Any, rates: Array) -> tuple[Modes, Modes]:
    """The z, by rising real part, and the columns v with (generator − z diag(rates)) v = 0."""
    resting, moving = rates == 0, rates != 0
    onward = np.linalg.solve(-generator[resting][:, resting], generator[resting][:, moving])
    censored = generator[moving][:, moving] + generator[moving][:, resting] @ onward
    growth, vectors = np.linalg.eig(censored / rates[moving, None])
    modes = np.zeros((len(rates), len(growth)), dtype=complex)
    modes[moving], modes[resting] = vectors, onward @ vectors
    order = np.argsort(growth.real)
    return growth[order], modes[:, order]


def _backlog(generator: Array, rates: Array) -> tuple[Array, Modes, Modes]:
    """The mass at 0 by phase, and z and the rows c of the density Σ c e^{zx}."""
    growth, modes = _modes(generator.T, rates)
    rising = rates > 0
    count = rising.sum()
    steady = (modes[:, count] / modes[:, count].sum()).real
    modes = modes[:, :count] * np.linalg.solve(modes[rising, :count], -steady[rising])
    return (steady + modes.sum(axis=1)).real, growth[:count], (modes * growth[:count]).T


def _departures(generator: Array, inflows: Array, outflow: Array, clock: Array, s: complex) -> Any:
    """The rate at which fluid leaves in each phase, discounted by its wait on that clock."""
    own, drain = inflows[-1], inflows[:-1].sum(axis=0) - outflow
    empty, decay, density = _backlog(generator, drain + own)
    # From a backlog x, the discounted exits are a sum of the modes e^{ux} that stay bounded.
    growth, modes = _modes(generator - s * np.diag(clock), -drain)
    count = np.sum(drain < 0)
    growth, modes = growth[:count], modes[:, :count]
    weights = -((density * own) @ modes / (decay[:, None] + growth)).sum(axis=0)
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
