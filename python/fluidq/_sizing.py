"""Finds the capacity, the flow or the start at which a target is just met."""

import math
import warnings
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from fluidq import _core
from fluidq._arguments import Array, as_instance, as_integer, as_number
from fluidq._buffer import Buffer
from fluidq._errors import AccuracyWarning
from fluidq._models import Model, as_model
from fluidq._pickling import Checksummed, Sealed, sealed
from fluidq._progress import Progress
from fluidq._sizing_doubt import fitted_flows, interval_from, rarest_shown, resampled_values
from fluidq._sizing_plot import plot
from fluidq._sizing_question import Question, Solution, Vary, flows_of, read_question, with_flows
from fluidq._starts import Point

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CONFIDENCE, _RESAMPLES = 0.9, 40
#: A target is too rare for a record that is expected to hold fewer failures than this.
_FEWEST_FAILURES = 0.3
#: As a share of the target, the error of a risk that is worth a warning.
_LARGEST_ERROR = 0.1


@dataclass(frozen=True, eq=False, repr=False)
class Sizing(Checksummed):
    """The value at which a target is just met. Printing it computes its `interval`.

    Attributes:
        value: The capacity, the factor or the starting level.
        achieved: The risk at that value, which is never over the target.
        model: The model at that value. No model has a capacity of 0, so it then has a tiny one.
        replay: For fitted flows, the value that the record itself needs, or infinity if none will
            do. It is None if a random flow has no record, or an end has a rule of its own.
        solves: How many times the search solved the model.
    """

    value: float
    achieved: float
    model: Model
    replay: float | None
    solves: int
    _given: Model
    _question: Question
    _slope: float
    _executor: Executor | None = None
    _progress: Progress = None

    @property
    def vary(self) -> Vary:
        """What the value is."""
        return self._question.vary

    @property
    def target(self) -> float:
        """The most risk that was allowed."""
        return self._question.limit

    @cached_property
    def interval(self) -> tuple[float, float] | None:
        """A 90% range for the value, from resampling the records; None without a fitted flow.

        It is computed at the first use, at the cost of 40 fits and quick searches.
        """
        return self.confidence_interval()

    def confidence_interval(
        self,
        confidence: float = _CONFIDENCE,
        *,
        resamples: int = _RESAMPLES,
        executor: Executor | None = None,
        progress: Progress = None,
    ) -> tuple[float, float] | None:
        """Give a range like `interval`. The same arguments give the same range.

        The flows are fitted and sized again on resamples of their records. The range is the value
        times exp(± t s), for Student's t and the standard deviation s of the logarithms, with 4%
        added in quadrature for the fit's own error. If a resample needs 0, or cannot meet the
        target, it is their percentiles instead.

        Args:
            confidence: The share of records whose range should hold the true value.
            resamples: How many. Their values are kept, so another confidence costs nothing.
            executor: As for `sweep`. By default, the one that `size` was given.
            progress: The same.
        """
        confidence = as_number(confidence, "confidence")
        if not 0 < confidence < 1:
            raise ValueError(
                f"confidence is {confidence:g}, but it must be between 0 and 1, such as 0.9."
            )
        count = as_integer(resamples, "resamples", 2, 10**6)
        if not isinstance(self._given, Buffer) or not fitted_flows(self._given):
            return None
        values: Array | None = vars(self).get("_resampled")
        if values is None or len(values) < count:
            values = vars(self)["_resampled"] = resampled_values(
                self._given,
                self._question,
                self.value,
                self._slope,
                count=count,
                executor=self._executor if executor is None else executor,
                progress=self._progress if progress is None else progress,
            )
        return interval_from(values[:count], self.value, confidence, self._given)

    def plot(self, ax: "Axes | None" = None, *, interval: bool | None = None) -> "Axes":
        """Draw the risk against the value, with the target, the record's own curve and the range.

        Args:
            ax: Where to draw. The default is a new figure.
            interval: Whether to draw it. By default, if it is known or takes only seconds.
        """
        if interval is None:
            is_quick = isinstance(self._given, Buffer) and not self._given._native.has_cycles
            interval = "interval" in vars(self) or (is_quick and self._question.within is None)
        band = self.interval if interval else None
        point = self.value, self.achieved
        return plot(self._given, self._question, point, self.replay, band, self._progress, ax)

    def __float__(self) -> float:
        return self.value

    def __getstate__(self) -> Sealed:
        fields = vars(self).items()
        return sealed({key: each for key, each in fields if key not in ("_executor", "_progress")})

    def __repr__(self) -> str:
        parts = [f"{self.vary}={self.value:.6g}", f"{self._question.risk}={self.achieved:.4g}"]
        if self._question.within is not None:
            parts.append(f"within={self._question.within:g}")
        if self.replay is not None:
            parts.append(f"replay={self.replay:.6g}")
        if known := vars(self).get("interval"):
            parts.append(f"interval=({known[0]:.4g}, {known[1]:.4g})")
        return f"Sizing({', '.join(parts)})"

    def __str__(self) -> str:
        question, interval = self._question, self.interval
        lines = [
            f"A {question.value_name} of {_figure(self.value, 4 if interval else 6)} keeps the "
            f"{question.risk_name} to {question.limit:g}."
        ]
        if interval:
            low, high = interval
            top = _figure(high) if high < math.inf else "no limit"
            lines.append(f"90% interval, from resampling the record: {_figure(low)} to {top}.")
        if self.replay == math.inf:
            lines.append(f"On the record itself, no {question.value_name} just meets the target.")
        elif self.replay is not None:
            verb = "allows" if question.is_rising else "needs"
            lines.append(f"The record itself, replayed, {verb} {_figure(self.replay)}.")
        return "\n".join(lines)


def _figure(value: float, digits: int = 4) -> str:
    return f"{value:.0f}" if 10**digits - 1 <= value < 1e9 else f"{value:.{digits}g}"


def size(
    model: Model,
    *,
    vary: Vary = "capacity",
    loss: float | None = None,
    unserved: float | None = None,
    empty: float | None = None,
    full: float | None = None,
    within: float | None = None,
    start: Point | float | None = None,
    tolerance: float | None = None,
    executor: Executor | None = None,
    threads: int | None = None,
    progress: Progress = None,
) -> Sizing:
    """Find the value at which one target is just met. It is 0 if no buffer is needed.

    Args:
        model: A `Buffer`; or for `empty` and `full`, a `FluidQueue` or a `Schedule` too.
        vary: `"capacity"`, in place of the model's own. `"inflow"` or `"outflow"`: a factor on it.
            `"start"`: the starting level, in the phase of `start` if that is given.
        loss: The share of the inflow that may be turned away.
        unserved: The share of the outflow that may go unmet.
        empty: The long-run chance of resting at 0. With `within`, the chance of getting there.
        full: The same, at the capacity.
        within: The time by which, which may be infinite.
        start: A `Point` or a level, for `within`. By default a run towards empty starts full, and
            one towards full starts empty. The phases then have their long-run law.
        tolerance: The share of itself to which the value is found. By default 1e-10, or 1e-6
            within a finite time, or 0.01 under cycles or a schedule.
        executor: Runs the resamples of the result's `interval`, as for `sweep`.
        threads: The most threads to use.
        progress: Whether to show a bar, or a function of the fraction done. The interval uses it
            too.

    Raises:
        ValueError: If no value can meet the target, with the cause and the best that can be had.

    Warns:
        AccuracyWarning: If the target is far rarer than the record can show, or than a schedule's
            solver can resolve.
    """
    as_model(model, "model")
    targets = {"loss": loss, "unserved": unserved, "empty": empty, "full": full}
    question = read_question(vary, targets, within, start, threads)  # type: ignore[arg-type]
    tolerance = None if tolerance is None else as_number(tolerance, "tolerance")
    if executor is not None:
        as_instance(executor, Executor, "executor")
    replayed = question.replayed(model)
    try:
        found = question.solve(model, tolerance, replayed, progress=progress)
    except _core.UnreachableTarget as fault:
        raise ValueError(str(fault)) from None
    sized = _model_at(model, question.vary, found)
    for doubt in _doubts(sized, question, found, tolerance):
        warnings.warn(doubt, AccuracyWarning, stacklevel=2)
    answer = found.value, found.achieved, sized, replayed, found.solves
    return Sizing(*answer, model, question, found.slope, executor, progress)


def _model_at(model: Model, vary: Vary, found: Solution) -> Model:
    if vary == "start":
        return model
    if not isinstance(model, Buffer):
        return type(model)._wrap(found.native, _sparse=model._sparse)
    # The core's flows do not have their records.
    *classes, outflow = flows_of(model)
    if vary == "inflow":
        classes = [found.value * flow for flow in classes]
    if vary == "outflow":
        outflow = found.value * outflow
    return with_flows(model, [*classes, outflow], found.native.capacity)


def _doubts(
    sized: Model, question: Question, found: Solution, tolerance: float | None
) -> list[str]:
    doubts, target = [], f"{question.risk} = {question.limit:g}"
    if found.error_estimate > max(_LARGEST_ERROR, 5 * (tolerance or 0)):
        doubts.append(
            f"{target} is too small for the solver to resolve: the risk at the size found may be "
            f"off by {found.error_estimate:.2g} times the target. Give a smaller tolerance "
            "if the model has cycles, or a larger target."
        )
    rarest = rarest_shown(sized, question) if found.value > 0 else None
    if rarest and question.limit < _FEWEST_FAILURES * rarest:
        shown = f"The rarest target that it can show is about {rarest:.1g}"
        doubts.append(
            f"{target} is far rarer than the record can show: at this size, a record of its length "
            f"would hold about {question.limit / rarest:.1g} failures. The size rests on the "
            f"model's tail, which the record cannot check. "
            f"{shown if rarest < 1 else 'It is no longer than one run'}."
        )
    return doubts
