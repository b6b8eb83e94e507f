"""Draws another record from one, in blocks that keep its cycles and its memory [Kun89]."""

import math
from collections.abc import Sequence

import numpy as np

from fluidq._arguments import Array
from fluidq._fitting.cycles import Calendar

#: Each joint cuts the memory, so a block is this many times as long, if the record has enough.
_MEMORIES, _USUAL_BLOCKS, _FEWEST_BLOCKS = 8, 50, 6
#: With fewer rounds of the longest cycle to choose from, blocks also come from nearby in it.
_ENOUGH_ROUNDS = 8


def resample(
    values: Array, periods: Sequence[float], memory: float, random: np.random.Generator
) -> Array:
    """Periods and the memory are in steps."""
    length = len(values)
    block = min(max(length / _USUAL_BLOCKS, _MEMORIES * memory), length / _FEWEST_BLOCKS)
    nearby = 0.0
    if periods and length < _ENOUGH_ROUNDS * periods[-1]:
        nearby = max(periods[-1] / Calendar.of(periods, length).bins[-1], 2) / 2
        block = min(block, nearby / 2) if length < 3 * periods[-1] else block
    size = math.ceil(block)
    firsts = np.arange(0, length, size)
    if not periods:
        starts = random.integers(length, size=len(firsts))
        return values[((starts[:, None] + np.arange(size)) % length).reshape(-1)[:length]]

    # A block moves by whole rounds of the longest cycle, and then by whole rounds of the next.
    unit = periods[-2] if len(periods) > 1 else 1.0
    reach = math.ceil(length / periods[-1])
    rounds = np.round(np.arange(-reach, reach + 1) * periods[-1] / unit)
    jitter = np.arange(-(nearby // unit), nearby // unit + 1)
    moves = np.round(np.add.outer(rounds, jitter).reshape(-1) * unit).astype(np.intp)
    parts = []
    for first in firsts:
        own = min(size, length - first)
        start = first + random.choice(moves[(first + moves >= 0) & (first + moves + own <= length)])
        parts.append(values[start : start + own])
    return np.concatenate(parts)
