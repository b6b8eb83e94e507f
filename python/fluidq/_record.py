"""The record that a fitted flow keeps, through sums and multiples."""

from dataclasses import dataclass

import numpy as np

from fluidq._arguments import Array, read_only
from fluidq._pickling import Checksummed

#: Misfits. Over the second, sizes can be out by a factor of two or more.
GOOD_FIT, POOR_FIT = 0.12, 0.25


@dataclass(frozen=True, eq=False)
class Source(Checksummed):
    """What one call of `fit` was given, and what it found.

    Attributes:
        label: That of the chain, by which a source is known again after it has been stored.
        values: Steps × columns.
        step: The length of a step.
        cycles: Their periods, rising.
        widths: In steps, those of the moving means that mark slow regimes, the slowest first.
        phases: The most phases that the chain may have.
        windows: In steps, those over which sums were compared.
        variances: Of the sums less their cycles, as (record, model) × columns × windows. Each
            column is in units of its largest value.
    """

    label: str
    values: Array
    step: float
    cycles: tuple[float, ...]
    widths: tuple[int, ...]
    phases: int
    windows: Array
    variances: Array

    def misfit(self, column: int) -> float:
        """Give the root-mean-square log ratio of the variances, where the record's are sound."""
        sound = (self.windows > 1) & (self.windows <= max(len(self.values) / 20, 4))
        record, model = self.variances[:, column, sound]
        if not record.any():
            return 0.0
        ratios = model / np.maximum(record, 1e-6 * record.max())
        return float(np.sqrt(np.mean(np.log(np.maximum(ratios, 1e-6)) ** 2)))

    def memory(self) -> float:
        """Give the steps that count as one independent value, in the model's longest sums."""
        first, last = self.variances[0, :, 0], self.variances[1, :, -1]
        return float(np.max(last[first > 0] / first[first > 0] / self.windows[-1], initial=1))


@dataclass(frozen=True, eq=False)
class Record(Checksummed):
    """A constant, and a weight for each column of some sources."""

    terms: tuple[tuple[Source, tuple[float, ...]], ...]
    constant: float = 0.0

    def plus(self, other: "Record") -> "Record":
        """Give the record of a sum."""
        terms = {source.label: (source, weights) for source, weights in self.terms}
        for source, weights in other.terms:
            _, before = terms.get(source.label, (source, np.zeros(len(weights))))
            terms[source.label] = source, tuple(np.add(before, weights).tolist())
        return Record(tuple(terms.values()), self.constant + other.constant)

    def times(self, factor: float) -> "Record":
        """Give the record of a multiple."""
        terms = tuple(
            (source, tuple(factor * w for w in weights)) for source, weights in self.terms
        )
        return Record(terms, factor * self.constant)

    @property
    def step(self) -> float | None:
        """The sources' step, or None unless they share it and their length."""
        first = self.terms[0][0]
        for source, _ in self.terms:
            if len(source.values) != len(first.values) or abs(source.step / first.step - 1) > 1e-9:
                return None
        return first.step

    def values(self) -> Array | None:
        """Give the flow at each step, or None if the sources do not line up."""
        if self.step is None:
            return None
        parts = (source.values @ np.array(weights) for source, weights in self.terms)
        return read_only(sum(parts, np.array(self.constant)))

    def columns(self) -> list[tuple[Source, int, float]]:
        """List each column that counts, with its weight."""
        return [
            (source, column, weight)
            for source, weights in self.terms
            for column, weight in enumerate(weights)
            if weight != 0
        ]

    def misfit(self) -> float:
        """Give that of the column that fits worst."""
        return max((source.misfit(column) for source, column, _ in self.columns()), default=0.0)
