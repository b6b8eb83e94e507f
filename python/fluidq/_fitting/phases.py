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
        scores: Columns × phases: the mean score.
        switches: The share of the steps that move between two phases, either way, halved.
        groups: Levels × phases: its regime at each level, the slowest first, and last itself.
    """

    chances: Array
    scores: Array
    switches: Array
    groups: Indices

    @classmethod
    def of(cls, scores: Array, widths: Sequence[int], count: int) -> "Phases":
        """Find at most `count` phases, for scores that have a row for each column."""
        sums = [Sums(row) for row in scores] if widths else []
        path = np.zeros(scores.shape[1], dtype=np.intp)
        paths = []
        # The slow levels take three regimes each where that leaves three bins for the value.
        regimes = [3 if count >= 3 ** (len(widths) + 1) else 2 for _ in widths]
        for width, parts in zip(widths, regimes, strict=True):
            means = np.array([each.moving_mean(width) for each in sums])
            paths.append(path := _divided(means, path, parts * (path.max() + 1)))
        paths.append(path := _divided(scores, path, count))

        counts = np.bincount(path)
        size = len(counts)
        moves = np.bincount(path * size + np.roll(path, -1), minlength=size**2).reshape(size, size)
        np.fill_diagonal(moves, 0)
        visits = np.zeros(size, dtype=np.intp)
        visits[path] = np.arange(len(path))
        return cls(
            counts / len(path),
            np.array([np.bincount(path, row) / counts for row in scores]),
            (moves + moves.T) / (2 * len(path)),
            np.array([each[visits] for each in paths]),
        )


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
