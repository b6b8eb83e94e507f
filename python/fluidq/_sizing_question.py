"""What `size` is asked, and how to ask it of a model or of its records."""

import math
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeAlias, get_args

from fluidq import _core
from fluidq._arguments import Array, as_number, brief
from fluidq._buffer import Buffer
from fluidq._fit import recorded
from fluidq._flow import FlowLike
from fluidq._models import Model, as_model
from fluidq._options import controlled
from fluidq._pickling import Checksummed
from fluidq._progress import Progress
from fluidq._replay import packed
from fluidq._schedule import Schedule
from fluidq._starts import Point, as_start

# In the order of the core's enumerations.
Risk: TypeAlias = Literal["loss", "unserved", "empty", "full"]
Vary: TypeAlias = Literal["capacity", "inflow", "outflow", "start"]


class Solution(NamedTuple):
    """The core's answer."""

    value: float
    achieved: float
    native: Any
    slope: float
    error_estimate: float
    solves: int


@dataclass(frozen=True)
class Question(Checksummed):
    """A target, and what varies to meet it."""

    vary: Vary
    risk: Risk
    limit: float
    within: float | None
    start: Point | None
    threads: int | None

    @property
    def is_rising(self) -> bool:
        """Whether the risk rises with the value, so that the answer is the most that will do."""
        at_top = self.risk in ("loss", "full")
        return self.vary != "capacity" and at_top != (self.vary == "outflow")

    @property
    def value_name(self) -> str:
        """What varies, in words."""
        names = {"capacity": "capacity", "start": "starting level"}
        return names.get(self.vary, f"factor on the {self.vary}")

    @property
    def risk_name(self) -> str:
        """The risk, in words."""
        if self.risk in ("loss", "unserved"):
            return "share of the " + ("inflow lost" if self.risk == "loss" else "outflow unserved")
        if self.within is None:
            return f"share of the time {self.risk}"
        if self.within == math.inf:
            return f"chance of ever getting {self.risk}"
        return f"chance of getting {self.risk} within {self.within:g}"

    def solve(
        self,
        model: Model,
        tolerance: float | None,
        guess: float | None,
        slope: float | None = None,
        progress: Progress = False,
    ) -> Solution:
        """Search, from the guess if that is positive and finite."""
        usable = guess is not None and 0 < guess < math.inf
        native = self._native(model, tolerance, *((guess, slope) if usable else ()))
        with controlled("size", threads=self.threads, progress=progress) as control:
            return Solution(*_core.size(model._native, native, control))

    def risks(self, model: Model, values: Array, tolerance: float, progress: Progress) -> Array:
        """Give the model's risk at each value."""
        with controlled("risks", threads=self.threads, progress=progress) as control:
            return _core.risks_at(model._native, self._native(model, tolerance), values, control)

    def replayed(self, model: Model) -> float | None:
        """Give the value that the model's records need, if it has any."""
        records = _records_of(model)
        return None if records is None else records.size(self._native(model))

    def replayed_risks(self, model: Model, values: Array) -> Array | None:
        """Give the records' risk at each value."""
        records = _records_of(model)
        return None if records is None else records.risks_at(self._native(model), values)

    def _native(
        self,
        model: Model,
        tolerance: float | None = None,
        guess: float | None = None,
        slope: float | None = None,
    ) -> _core.SizeQuestion:
        start = None if self.start is None else as_start(self.start, as_model(model))
        risk, vary = get_args(Risk).index(self.risk), get_args(Vary).index(self.vary)
        return _core.SizeQuestion(
            risk, self.limit, self.within, start, vary, tolerance, guess, slope
        )


def read_question(
    vary: Vary,
    targets: dict[Risk, float | None],
    within: float | None,
    start: Point | float | None,
    threads: int | None,
) -> Question:
    """Check the types of `size`'s arguments. The core checks their values."""
    if not isinstance(vary, str) or vary not in get_args(Vary):
        choices = ", ".join(f'"{each}"' for each in get_args(Vary))
        raise ValueError(f"vary is {brief(vary)}, but it must be one of {choices}.")
    given = [risk for risk, limit in targets.items() if limit is not None]
    if len(given) != 1:
        fault = f"{' and '.join(given)} were given" if given else "no target was given"
        raise ValueError(
            f"{fault}, but size needs exactly one of loss, unserved, empty and full, such as "
            "unserved=0.01." + (" Size for each, and take the safest." if given else "")
        )
    if start is not None and not isinstance(start, Point):
        try:
            start = Point(as_number(start, "start"))
        except TypeError:
            raise TypeError(
                f"start is {brief(start)}, but it must be a Point or a level."
            ) from None
    limit = as_number(targets[given[0]], given[0])
    within = None if within is None else as_number(within, "within")
    return Question(vary, given[0], limit, within, start, threads)


def flows_of(model: Model) -> list[FlowLike]:
    """Give a buffer's inflows and then its outflow. Other models have none."""
    return [*model._classes, model.outflow] if isinstance(model, Buffer) else []


def with_flows(buffer: Buffer, flows: list[FlowLike], capacity: float) -> Buffer:
    """Give the same buffer with other flows, listed as `flows_of` does, and another capacity."""
    *classes, outflow = flows
    ends: dict[str, Any] = buffer._ends()
    return Buffer(
        classes if isinstance(buffer.inflow, tuple) else classes[0],
        outflow,
        capacity,
        efficiency=buffer.efficiency,
        max_rate=buffer.max_rate,
        **ends,
    )


def records_in(model: Model) -> tuple[Array | float, Array | float, float] | None:
    """Give the inflow, the outflow and the step. A record has no phases for an end to change."""
    found = recorded(flows_of(model)) if isinstance(model, Buffer) and not model._ends() else None
    if found is None:
        return None
    (first, *others, outflow), step = found
    return sum(others, first), outflow, step


def period_of(model: Model) -> float | None:
    """Give the length of the model's cycle, if it has one."""
    queue = as_model(model)
    return queue.period if isinstance(queue, Schedule) else None


def _records_of(model: Model) -> _core.RecordedBuffer | None:
    if not isinstance(model, Buffer) or (found := records_in(model)) is None:
        return None
    inflow, outflow, step = found
    options = model.capacity, step, model.efficiency, model.max_rate, period_of(model)
    return _core.RecordedBuffer(packed(inflow), packed(outflow), *options)
