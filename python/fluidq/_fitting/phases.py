"""Gives each step of a record a phase: a bin of its value, within regimes of its moving means."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.cluster import vq

from fluidq._arguments import Array
from fluidq._fitting.cycles import Indices
from fluidq._fitting.windows import Sums

_MOST_SAMPLES = 20_000
_ROUNDS = 8


@dataclass(frozen=True)
class Phases:
    """A record's path through its phases.

    Attributes:
        chances: The share of the steps in each phase.
        indices: Columns × phases: the mean index.
        switches: The share of the steps that move between two phases, either way, halved.
        groups: Levels × phases: its regime at each level, the slowest first, and last itself.
    """

    chances: Array
    indices: Array
    switches: Array
    groups: Indices

    @classmethod
    def of(cls, indices: Array, widths: Sequence[int], count: int) -> "Phases":
        """Find at most `count` phases, for indices that have a row for each column."""
        sums = [Sums(row) for row in indices] if widths else []
        path = np.zeros(indices.shape[1], dtype=np.intp)
        paths = []
        for level, width in enumerate(widths):
            # What is left is shared evenly among the levels to come, and the values' own bins.
            left = count / (path.max() + 1)
            regimes = int(np.clip(round(left ** (1 / (len(widths) + 1 - level)) + 0.2), 2, 4))
            means = np.array([each.moving_mean(width) for each in sums])
            paths.append(path := _divided(_standardised(means), path, regimes * (path.max() + 1)))
        # Bins of a skewed flow itself would go to its peaks, and blur its lulls.
        paths.append(path := _divided(_standardised(np.sqrt(indices)), path, count))

        counts = np.bincount(path)
        size = len(counts)
        moves = np.bincount(path * size + np.roll(path, -1), minlength=size**2).reshape(size, size)
        np.fill_diagonal(moves, 0)
        visits = np.zeros(size, dtype=np.intp)
        visits[path] = np.arange(len(path))
        return cls(
            counts / len(path),
            np.array([np.bincount(path, row) / counts for row in indices]),
            (moves + moves.T) / (2 * len(path)),
            np.array([each[visits] for each in paths]),
        )


def _standardised(rows: Array) -> Array:
    return np.asarray(rows / np.maximum(rows.std(axis=1, keepdims=True), 1e-100))


def _divided(features: Array, groups: Indices, count: int) -> Indices:
    """Cluster each group apart, into this many clusters in all, or as many as it has values."""
    result, done = np.empty_like(groups), 0
    number = groups.max() + 1
    for group in range(number):
        members = np.flatnonzero(groups == group)
        own = _clusters(features[:, members].T, (count - done) // (number - group))
        result[members] = done + own
        done += own.max() + 1
    return result


def _clusters(points: Array, count: int) -> Indices:
    """Run k-means, from centres that need no luck: the widest cluster is halved again and again."""
    sample = points
    if len(points) > _MOST_SAMPLES:
        drawn = np.random.default_rng(0).integers(len(points), size=_MOST_SAMPLES)
        sample = points[np.concatenate([drawn, points.argmin(axis=0), points.argmax(axis=0)])]
    parts, spreads = [sample], [_scatter(sample)]
    while len(parts) < count and max(spreads) > 1e-18 * len(sample):
        widest = int(np.argmax(spreads))
        part = parts.pop(widest)
        spreads.pop(widest)
        offsets = part - part.mean(axis=0)
        beyond = offsets @ np.linalg.eigh(offsets.T @ offsets)[1][:, -1] > 0
        parts += [part[beyond], part[~beyond]]
        spreads += map(_scatter, parts[-2:])
    centres = np.array([part.mean(axis=0) for part in parts])
    for _ in range(_ROUNDS):
        try:
            centres = vq.kmeans2(
                sample, centres, 1, minit="matrix", missing="raise", check_finite=False
            )[0]
        except vq.ClusterError:
            break
    nearest = vq.vq(points, centres[np.argsort(centres.sum(axis=1))], check_finite=False)[0]
    numbers: Indices = np.cumsum(np.bincount(nearest) > 0) - 1
    return numbers[nearest]


def _scatter(points: Array) -> float:
    return float(len(points) * points.var(axis=0).sum())
