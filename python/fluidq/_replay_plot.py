"""The plot of a replay."""

import math
from typing import TYPE_CHECKING

import numpy as np

from fluidq._arguments import Array
from fluidq._plotting import axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: A longer record is drawn by its lowest and highest level in each of this many stretches.
_MOST_STRETCHES = 5000


def plot(
    levels: Array, step: float, capacity: float, shares: tuple[float, float], ax: "Axes | None"
) -> "Axes":
    """Draw the levels from time 0. `shares` are those of the time at empty and at full."""
    ax = axes(ax)
    times = step * np.arange(len(levels), dtype=float)
    end = times[-1]
    if len(levels) > 2 * _MOST_STRETCHES:
        firsts = np.linspace(0, len(levels), _MOST_STRETCHES, endpoint=False).astype(int)
        extremes = np.minimum.reduceat(levels, firsts), np.maximum.reduceat(levels, firsts)
        times, levels = np.repeat(times[firsts], 2), np.column_stack(extremes).ravel()
    ax.plot(times, levels, linewidth=0.8)
    ends = zip(("empty", "full"), (0, capacity), shares, ("C3", "C2"), strict=True)
    for name, level, share, color in ends:
        if math.isfinite(level):
            there = times[levels == level]
            label = f"{name}, {100 * share:.3g}% of the time"
            ax.plot(there, np.full(len(there), level), "|", color=color, label=label)
    ax.set(xlabel="time", ylabel="level", xlim=(0, end))
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False, fontsize="small")
    return ax
