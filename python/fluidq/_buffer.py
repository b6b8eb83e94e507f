"""A store between an inflow and an outflow."""

import math
import os
from collections.abc import Sequence
from functools import cached_property
from typing import Any

from fluidq import _core, _files
from fluidq._arguments import as_number, brief
from fluidq._flow import Flow, FlowLike, as_flow, native_flow
from fluidq._matrices import MatrixLike
from fluidq._native import Wrapper
from fluidq._pickling import Sealed, sealed
from fluidq._queue import Boundary, FluidQueue
from fluidq._queue_options import read_options
from fluidq._schedule import Schedule


class Buffer(Wrapper[_core.Buffer]):
    """A store that an inflow fills and an outflow drains. Every question takes one.

    Its phases are those of `inflow + outflow`, and its laws have `loss_ratio` and `unserved_ratio`.

    Args:
        inflow: What arrives: a `Flow` or a number, never negative. A list of them is served by
            strict priority, the highest first. That takes no capacity, and none of the keywords.
        outflow: What is drawn, or can be served.
        capacity: The top of the buffer.
        efficiency: A surplus raises the level by this share of itself.
        max_rate: The level moves no faster than this, up or down.
        lower: What happens at level 0, as for a `FluidQueue`.
        upper: The same, at the capacity.
        generator_at_lower: The generator while the level rests at 0.
        generator_at_upper: The same, at a finite capacity.
    """

    _inflow: "FlowLike | tuple[FlowLike, ...]"
    _outflow: FlowLike

    def __init__(
        self,
        inflow: "FlowLike | Sequence[FlowLike]",
        outflow: FlowLike,
        capacity: float = math.inf,
        *,
        efficiency: float = 1,
        max_rate: float = math.inf,
        lower: Boundary = "regulated",
        upper: Boundary = "regulated",
        generator_at_lower: "MatrixLike | None" = None,
        generator_at_upper: "MatrixLike | None" = None,
    ) -> None:
        fields = self.__dict__
        if isinstance(inflow, list | tuple):
            fields["_inflow"] = _as_classes(inflow)
        else:
            fields["_inflow"] = as_flow(inflow, "inflow")
        fields["_outflow"] = as_flow(outflow, "outflow")
        parts = (
            [native_flow(flow, "inflow") for flow in self._classes],
            native_flow(outflow, "outflow"),
            as_number(capacity, "capacity"),
            as_number(efficiency, "efficiency"),
            as_number(max_rate, "max_rate"),
        )
        native = _core.Buffer(*parts, None)
        if not (_is_default(lower, generator_at_lower) and _is_default(upper, generator_at_upper)):
            ends, _ = read_options(
                [],
                [],
                names=native.schedule().names or None,
                ends=(lower, upper),
                jumps=(),
                variances={},
                end_generators=(generator_at_lower, generator_at_upper),
            )
            native = _core.Buffer(*parts, ends)
        fields["_native"] = native

    @property
    def inflow(self) -> "FlowLike | tuple[FlowLike, ...]":
        """The inflow as it was given; with priorities, one for each class."""
        return self._inflow

    @property
    def outflow(self) -> FlowLike:
        """The outflow as it was given."""
        return self._outflow

    @property
    def capacity(self) -> float:
        """The top of the buffer, which may be infinite."""
        return self._native.capacity

    @property
    def efficiency(self) -> float:
        """The share of a surplus that raises the level."""
        return self._native.efficiency

    @property
    def max_rate(self) -> float:
        """The fastest that the level moves."""
        return self._native.max_rate

    @property
    def phases(self) -> int:
        """The number of phases."""
        return self._native.phases

    @property
    def names(self) -> tuple[str, ...] | None:
        """The phases' names, if each of the flows' chains has them."""
        return self.queue.names

    @cached_property
    def queue(self) -> FluidQueue | Schedule:
        """The queue of the total level, or its schedule if a flow has cycles."""
        flows = [flow for flow in (*self._classes, self._outflow) if isinstance(flow, Flow)]
        sparse = any(flow._sparse or flow.phases < self.phases for flow in flows)
        if self._native.has_cycles:
            return Schedule._wrap(self._native.schedule(), _sparse=sparse)
        return FluidQueue._wrap(self._native.queue(), _sparse=sparse)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a `.toml` or `.json` file for `load`. A failed save leaves the old file whole."""
        _files.save(self._arguments(), path)

    def _arguments(self) -> dict[str, Any]:
        """Give the keys of this buffer's model file."""
        *classes, outflow = (
            flow._arguments() if isinstance(flow, Flow) else flow
            for flow in (*self._classes, self._outflow)
        )
        inflow = tuple(classes) if isinstance(self._inflow, tuple) else classes[0]
        arguments = {"inflow": inflow, "outflow": outflow, "capacity": self.capacity}
        if self.efficiency < 1:
            arguments["efficiency"] = self.efficiency
        if self.max_rate < math.inf:
            arguments["max_rate"] = self.max_rate
        return arguments | self._ends()

    @property
    def _classes(self) -> tuple[FlowLike, ...]:
        return self._inflow if isinstance(self._inflow, tuple) else (self._inflow,)

    def _ends(self) -> dict[str, object]:
        """Give the keywords for the ends, where they are not the defaults."""
        queue = self.queue.at(0) if isinstance(self.queue, Schedule) else self.queue
        ends = {key: getattr(queue, key) for key in _ENDS}
        return {key: end for key, end in ends.items() if end is not None and not _is_default(end)}

    def __getstate__(self) -> Sealed:
        return sealed({key: value for key, value in vars(self).items() if key != "queue"})

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Buffer):
            return NotImplemented
        return self._native.__getstate__() == other._native.__getstate__()

    def __hash__(self) -> int:
        return hash(self._native.__getstate__())

    def __repr__(self) -> str:
        inflow = list(self._inflow) if isinstance(self._inflow, tuple) else self._inflow
        parts = [f"inflow={inflow}", f"outflow={self._outflow}", f"capacity={self.capacity:g}"]
        if self.efficiency < 1:
            parts.append(f"efficiency={self.efficiency:g}")
        if self.max_rate < math.inf:
            parts.append(f"max_rate={self.max_rate:g}")
        for key, end in self._ends().items():
            parts.append(f"{key}={end!r}" if isinstance(end, str) else f"{key}=...")
        return f"Buffer({', '.join(parts)})"


_ENDS = ("lower", "upper", "generator_at_lower", "generator_at_upper")


def _is_default(end: object, generator: object = None) -> bool:
    return isinstance(end, str) and end == "regulated" and generator is None


def _as_classes(inflows: Sequence[object]) -> tuple[FlowLike, ...]:
    classes = tuple(as_flow(flow, f"inflow[{k}]") for k, flow in enumerate(inflows))
    if len(classes) > 8 and not any(isinstance(flow, Flow) for flow in classes):
        raise TypeError(
            f"inflow is {brief(inflows)}, which looks like a record, but a list holds the flows of "
            "classes of priority. Make the record a Flow first."
        )
    return classes
