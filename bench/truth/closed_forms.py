"""Laws known in closed form."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betainc
from scipy.stats import poisson

from bench.truth.problem import Array


def telegraph_cdf(x: ArrayLike, time: float, stop_rising: float, stop_falling: float) -> Array:
    """P(displacement ≤ x) for a free particle of speed 1 that starts by rising.

    A Poisson clock with n ticks cuts the time into n + 1 uniform spacings. If the particle rises
    in k of them, its share of time spent rising is Beta(k, n + 1 - k).
    """
    share = (1 + np.asarray(x, float) / time) / 2
    rate = max(stop_rising, stop_falling)
    up, down = stop_rising / rate, stop_falling / rate
    rising, falling = np.array([1.0]), np.array([0.0])  # by k - 1
    cdf = np.zeros_like(share)
    for ticks in range(int(poisson.isf(1e-14, rate * time)) + 1):
        k = np.arange(1, ticks + 1)
        chances = poisson.pmf(ticks, rate * time) * (rising + falling)
        cdf += betainc(k, ticks + 1 - k, np.clip(share, 0, 1)[..., None]) @ chances[:-1]
        cdf += chances[-1] * (share >= 1)
        rising, falling = (
            np.append(0, rising * (1 - up) + falling * down),
            np.append(rising * up + falling * (1 - down), 0),
        )
    return np.asarray(cdf)
