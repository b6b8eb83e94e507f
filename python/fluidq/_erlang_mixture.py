"""Mixtures of Erlang branches, and the figures by which one is fitted to samples."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fluidq._arguments import Array

#: The powers whose means are among the figures. The power 0 gives the total mass.
POWERS = np.arange(4)


@dataclass(frozen=True)
class Mixture:
    """Branches of equal stages in series.

    A branch of shape 2.3 is run through 2 stages with chance 0.7, and through 3 with chance 0.3,
    so that an optimiser can vary it smoothly.

    Attributes:
        weights: The chance of each branch.
        means: The mean size that it gives.
        shapes: The mean number of stages that are run through.
        stages: How many it has, which is at least its shape.
    """

    weights: Array
    means: Array
    shapes: Array
    stages: tuple[int, ...]

    @property
    def order(self) -> int:
        """The number of stages in all."""
        return sum(self.stages)

    def normalized(self) -> Self:
        """Give it a mass of 1 and a mean of 1."""
        weights = self.weights / self.weights.sum()
        return replace(self, weights=weights, means=self.means / (weights @ self.means))

    def figures(self, sizes: Array) -> tuple[Array, Array, Array]:
        """Give a row for each branch: P(X > x) and E(X - x)⁺ at the sizes, then the moments.

        Their derivatives follow: by the logarithm of the mean, and by the shape.
        """
        from scipy.special import gammaincc, gammaln

        shapes, scale = self.shapes[:, None], (self.means / self.shapes)[:, None]
        whole = np.floor(shapes)
        k = np.stack([whole, whole + 1])
        y = sizes / scale
        term = np.exp(k * np.log(y) - y - gammaln(k + 1))
        shorter = gammaincc(whole, y)
        tail = np.stack([shorter, shorter + term[0]])
        mean_above = k * scale * (tail + term)
        moments = np.exp(gammaln(k + POWERS) - gammaln(k)) * scale**POWERS
        values = np.concatenate([tail, mean_above - sizes * tail, moments], axis=2)
        slopes = np.concatenate([k * term, mean_above, POWERS * moments], axis=2)
        longer = shapes - whole
        by_mean = (1 - longer) * slopes[0] + longer * slopes[1]
        by_shape = values[1] - values[0] - by_mean / shapes
        return (1 - longer) * values[0] + longer * values[1], by_mean, by_shape

    def matrices(self) -> tuple[Array, Array]:
        """Give `alpha` and `S`."""
        alpha = np.zeros(self.order)
        ends = np.cumsum(self.stages)
        for weight, shape, end in zip(self.weights, self.shapes, ends, strict=True):
            whole, longer = divmod(shape, 1)
            alpha[end - int(whole)] = weight * (1 - longer)
            if longer:
                alpha[end - int(whole) - 1] = weight * longer
        rates = np.repeat(self.shapes / self.means, self.stages)
        onward = rates.copy()
        onward[ends - 1] = 0
        return alpha, np.diag(onward[:-1], 1) - np.diag(rates)
