"""The plot of a fitted flow beside its record."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from fluidq import _core
from fluidq._arguments import Array
from fluidq._plotting import axes
from fluidq._record import Record

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, SubFigure

_POINTS = 400
_MOST_BINS = 48


def plot(flow: _core.Flow, record: Record, ax: "Axes | None") -> "Axes":
    """Draw what `Flow.plot` describes for a fitted flow."""
    if ax is not None or record.step is None:
        return _draw_memory(axes(ax), record)
    figure: Any = axes(None).figure
    figure.clear()
    figure.set_size_inches(3.6 * (2 + len(_cycles_of(record))), 3.3)
    return draw_panels(figure, flow, record)


def draw_panels(figure: "Figure | SubFigure", flow: _core.Flow, record: Record) -> "Axes":
    """Fill a figure, for a record whose sources line up. The axes are those of the memory."""
    values, step, cycles = record.values(), record.step, _cycles_of(record)
    assert values is not None and step is not None
    memory, spread, *others = figure.subplots(1, 2 + len(cycles), squeeze=False)[0]
    _draw_spread(spread, flow, values)
    for panel, shorter, cycle in zip(others, [step, *cycles], cycles, strict=False):
        # A bin holds whole rounds of the shorter cycle, which would otherwise show through.
        width = shorter * math.ceil(round(cycle / shorter) / _MOST_BINS)
        edges = np.append(np.arange(0, cycle - width / 2, width), cycle)
        _draw_cycle(panel, flow, values, step, edges)
    return _draw_memory(memory, record)


def _cycles_of(record: Record) -> list[float]:
    return sorted({cycle for source, _ in record.terms for cycle in source.cycles})


def _draw_memory(ax: "Axes", record: Record) -> "Axes":
    for k, (source, column, weight) in enumerate(record.columns()):
        size = abs(weight) * np.abs(source.values[:, column]).max()
        seen, modelled = size * np.sqrt(source.variances[:, column]) / source.windows
        lengths = source.windows * source.step
        (dots,) = ax.plot(lengths, seen, "o", markersize=4, label=None if k else "record")
        ax.plot(lengths, modelled, color=dots.get_color(), label=None if k else "model")
    positive = any(source.variances[:, column].all() for source, column, _ in record.columns())
    ax.set(xscale="log", yscale="log" if positive else "linear", xlabel="length of a window")
    cyclic = any(source.cycles for source, _ in record.terms)
    ax.set_ylabel("standard deviation of its mean" + ",\napart from the cycles" * cyclic)
    ax.set_title(f"memory: misfit {record.misfit():.2f}", fontsize="medium")
    if record.columns():
        ax.legend(fontsize="small")
    return ax


def _draw_spread(ax: "Axes", flow: _core.Flow, values: Array) -> None:
    shares = (np.arange(_POINTS) + 0.5) / _POINTS
    rates, durations = flow.rates(), flow.durations()
    weights = np.outer(durations if len(durations) else 1, flow.long_run_phases()).reshape(-1)
    order = np.argsort(rates, axis=None)
    places = np.searchsorted(np.cumsum(weights[order]) / weights.sum(), shares)
    ax.plot(1 - shares, np.quantile(values, shares), "o", color="C0", markersize=2, label="record")
    ax.plot(1 - shares, rates.reshape(-1)[order[places]], color="C1", label="model")
    ax.set(xlabel="share of the time above", ylabel="rate")
    ax.set_title("spread", fontsize="medium")
    ax.legend(fontsize="small")


def _draw_cycle(ax: "Axes", flow: _core.Flow, values: Array, step: float, edges: Array) -> None:
    bins, cycle = len(edges) - 1, edges[-1]
    places = np.searchsorted(edges[1:-1], (np.arange(len(values)) + 0.5) * step % cycle)
    durations = flow.durations()
    ends = np.append(0, np.cumsum(durations))
    totals = np.append(0, np.cumsum(durations * (flow.rates() @ flow.long_run_phases())))
    # The model's own mean over each step of the record.
    rounds, within = np.divmod(np.arange(len(values) + 1) * step, ends[-1])
    modelled = np.diff(rounds * totals[-1] + np.interp(within, ends, totals)) / step
    counts = np.maximum(np.bincount(places, minlength=bins), 1)
    seen, modelled = (np.bincount(places, each, bins) / counts for each in (values, modelled))
    ax.plot((edges[:-1] + edges[1:]) / 2, seen, "o", color="C0", markersize=4)
    ax.stairs(modelled, edges, baseline=None, color="C1")
    ax.set(xlabel="time within the cycle", ylabel="mean rate")
    ax.set_title(f"cycle of {cycle:g}", fontsize="medium")
