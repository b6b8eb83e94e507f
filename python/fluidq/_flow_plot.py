"""The plot of a flow."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from fluidq import _core
from fluidq._arguments import Array
from fluidq._plotting import axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_STEMS = 60
_MOST_STEPS = 400
#: Rates that together have less than this chance, on either side, are left out.
_RAREST = 1e-6


def plot(flow: _core.Flow, ax: "Axes | None") -> "Axes":
    """Draw what `Flow.plot` describes."""
    chances, rates, durations = flow.long_run_phases(), flow.rates(), flow.durations()
    ax = axes(ax)
    if len(durations):
        _draw_cycle(ax, rates, chances, durations)
    else:
        _draw_law(ax, rates[0], chances)
    return ax


def _draw_law(ax: "Axes", rates: Array, chances: Array) -> None:
    mean = float(chances @ rates)
    order = np.argsort(rates)
    rates, chances = rates[order], chances[order]
    # Sums that differ only by rounding are one rate.
    firsts = np.flatnonzero(np.diff(rates, prepend=-np.inf) > 1e-12 * np.abs(rates).max())
    rates, chances = rates[firsts], np.add.reduceat(chances, firsts)
    shown = (np.cumsum(chances) > _RAREST) & (np.cumsum(chances[::-1])[::-1] > _RAREST)
    rates, chances = rates[shown], chances[shown]
    # Evenly spaced rates would fall unevenly into bins, and their stems show the shape anyway.
    if len(rates) <= _MOST_STEMS or np.ptp(np.diff(rates)) < 1e-6 * (rates[1] - rates[0]):
        size = 5 if len(rates) <= _MOST_STEMS else 2
        color = ax.plot(rates, chances, "o", markersize=size)[0].get_color()
        ax.vlines(rates, 0, chances, color=color, linewidth=0.3 * size)
        ax.set_ylabel("probability")
    else:
        masses, edges = np.histogram(rates, _MOST_STEMS // 2, weights=chances)
        color = ax.stairs(masses, edges, fill=True, alpha=0.5).get_facecolor()
        ax.set_ylabel(f"probability, in bins of {edges[1] - edges[0]:.3g}")
    ax.axvline(mean, color=color, alpha=1, ls="--", lw=1, label=f"mean: {mean:.4g}")
    ax.set_xlabel("rate")
    ax.set_ylim(bottom=0, auto=None)
    ax.legend(fontsize="small")


def _draw_cycle(ax: "Axes", rates: Array, chances: Array, durations: Array) -> None:
    def held(values: Array) -> Array:
        return np.append(values, values[-1])

    means = rates @ chances
    size = _pool_size(means, durations)
    firsts = np.arange(0, len(durations), size)
    edges = np.append(0, np.cumsum(np.add.reduceat(durations, firsts)))
    (line,) = ax.step(edges, held(_pooled(means, durations, size)), where="post", label="mean")
    if len(chances) > 1 or size > 1:
        pools = (slice(first, first + size) for first in firsts)
        quantiles = np.array([_quantiles(rates[k], np.outer(durations[k], chances)) for k in pools])
        style: dict[str, Any] = {"step": "post", "color": line.get_color(), "lw": 0}
        for k, label, alpha in (1, "25% to 75%", 0.3), (0, "5% to 95%", 0.15):
            low, high = held(quantiles[:, k]), held(quantiles[:, -1 - k])
            ax.fill_between(edges, low, high, alpha=alpha, label=label, **style)
    pooling = f", {size} segments to a step" if size > 1 else ""
    ax.set(xlabel=f"time within the cycle{pooling}", ylabel="rate", xlim=(0, edges[-1]))
    ax.margins(y=0.12)
    ax.legend(
        loc="upper center",
        ncols=3,
        fontsize="small",
        columnspacing=0.8,
        handlelength=1.2,
        frameon=False,
    )


def _pool_size(means: Array, durations: Array) -> int:
    """Choose how many segments make a step: the fewest that smooth out any shorter cycle."""
    if len(means) <= _MOST_STEPS:
        return 1
    least = math.ceil(len(means) / _MOST_STEPS)
    sizes = range(least, 12 * least + 1)
    wiggles = np.array([np.abs(np.diff(_pooled(means, durations, n)[:-1])).sum() for n in sizes])
    return sizes[int(np.argmax(wiggles <= 1.5 * wiggles.min() + 1e-9 * np.abs(means).max()))]


def _pooled(means: Array, durations: Array, size: int) -> Array:
    firsts = np.arange(0, len(means), size)
    return np.add.reduceat(means * durations, firsts) / np.add.reduceat(durations, firsts)


def _quantiles(rates: Array, weights: Array) -> Array:
    order = np.argsort(rates, axis=None)
    below = np.cumsum(weights.ravel()[order]) / weights.sum()
    places = np.searchsorted(below, np.array([0.05, 0.25, 0.75, 0.95]) - 1e-12)
    return np.asarray(np.take(rates, order[places]))
