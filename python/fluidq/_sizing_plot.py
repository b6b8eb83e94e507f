"""The plot of a size: the risk against the value."""

import math
from typing import TYPE_CHECKING

import numpy as np

from fluidq._arguments import Array
from fluidq._models import Model, as_model
from fluidq._plotting import axes
from fluidq._progress import Progress
from fluidq._schedule import Schedule
from fluidq._sizing_question import Question, period_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: A point costs a solve, which is dear under a schedule or within a time.
_POINTS, _DEAR_POINTS, _REPLAYED_POINTS = 48, 12, 80
_TOLERANCE = 0.05
#: The axis ends this far under the target.
_DEPTH = 1e-2


def plot(
    model: Model,
    question: Question,
    point: tuple[float, float],
    replayed: float | None,
    interval: tuple[float, float] | None,
    progress: Progress,
    ax: "Axes | None",
) -> "Axes":
    """Draw what `Sizing.plot` describes. `point` is the value and its risk."""
    ax = axes(ax)
    value, achieved = point
    low, high = _span(model, question, [value, replayed or 0, *(interval or ())])
    is_dear = period_of(model) is not None or question.within is not None
    values = np.linspace(low, high, (_DEAR_POINTS if is_dear else _POINTS) + 1)
    values[0] += (values[1] - low) / 4
    values = values[np.abs(values - value) > (high - low) / 200]
    risks = question.risks(model, values, _TOLERANCE, progress)
    place = np.searchsorted(values, value)
    values, risks = np.insert(values, place, value), np.insert(risks, place, achieved)

    (line,) = ax.plot(values, _positive(risks), label="model")
    color = line.get_color()
    ax.plot(value, achieved or np.nan, "o", color=color, label=f"size, {value:.4g}", zorder=3)
    if interval is not None:
        label = f"90% interval, {interval[0]:.4g} to {interval[1]:.4g}"
        ax.axvspan(interval[0], min(interval[1], high), color=color, alpha=0.12, lw=0, label=label)
    fine = np.linspace(low, high, _REPLAYED_POINTS)
    if replayed is not None and (own := question.replayed_risks(model, fine)) is not None:
        (line,) = ax.plot(fine, _positive(own), "--", label="record, replayed")
        if replayed < math.inf:
            label = f"the record's size, {replayed:.4g}"
            ax.plot(replayed, question.limit, "s", color=line.get_color(), label=label)
    ax.axhline(question.limit, color="0.4", lw=1, ls=":", label=f"target, {question.limit:g}")
    ax.set(xlabel=question.value_name, ylabel=question.risk_name, yscale="log", xlim=(low, high))
    bottom, top = ax.get_ylim()
    ax.set_ylim(max(bottom, _DEPTH * question.limit), min(top, 1.5))
    ax.legend(fontsize="small")
    return ax


def _span(model: Model, question: Question, marks: list[float]) -> tuple[float, float]:
    """Give the values to show: those about the marks that the model can take."""
    queue = as_model(model)
    low = 0.0
    if question.vary == "capacity":
        queues = queue.queues if isinstance(queue, Schedule) else [queue]
        low = max(float(each.edges[-2]) for each in queues)
        low = max(low, question.start.level if question.start else 0)
    shown = [mark for mark in marks if low < mark < math.inf]
    high = low + 1.5 * (max(shown) - low) if shown else low + (low or 1)
    if question.vary in ("inflow", "outflow") and shown:
        low = min(shown) / 2
    return low, min(high, queue.capacity) if question.vary == "start" else high


def _positive(risks: Array) -> Array:
    return np.where(risks > 0, risks, np.nan)
