"""A model that changes with time: queues that take turns."""

import os
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fluidq import _core, _files
from fluidq._arguments import Array, as_array, as_flag, as_instance, as_number, brief, read_only
from fluidq._native import Wrapper
from fluidq._pickling import Sealed, sealed
from fluidq._queue import FluidQueue


class Schedule(Wrapper[_core.Schedule]):
    """Queues that take turns, as by the hour, the day or the season.

    At a change the level and the phase stay, and the next queue goes on as from a start there.
    What an absorbing end has frozen stays for as long as that end absorbs.

    Args:
        queues: `queues[k]` is in force for `durations[k]`, the first from time 0. They share their
            phases and capacity.
        durations: One for each queue, or one number for all.
        periodic: Whether the first follows the last. If not, the last stays in force for ever.
    """

    _sparse: bool

    def __init__(
        self, queues: Iterable[FluidQueue], durations: ArrayLike, *, periodic: bool = True
    ) -> None:
        if not isinstance(queues, Iterable) or isinstance(queues, str | set | frozenset):
            raise TypeError(f"queues is {brief(queues)}, but it must list FluidQueues, in order.")
        listed = [as_instance(queue, FluidQueue, f"queues[{k}]") for k, queue in enumerate(queues)]
        lengths = as_array(durations, "durations")
        if lengths.ndim > 1:
            raise ValueError(
                f"durations has shape {lengths.shape}, but it must be a number or a flat sequence."
            )
        native = _core.Schedule(
            [queue._native for queue in listed],
            lengths if lengths.ndim else np.full(len(listed), as_number(durations, "durations")),
            as_flag(periodic, "periodic"),
        )
        vars(self).update(_native=native, _sparse=any(queue._sparse for queue in listed))

    @cached_property
    def queues(self) -> tuple[FluidQueue, ...]:
        """The queue of each segment."""
        return tuple(map(self._queue_of, self._native.queues()))

    @property
    def durations(self) -> Array:
        """The length of each segment."""
        return read_only(self._native.durations())

    @property
    def periodic(self) -> bool:
        """Whether the segments repeat."""
        return self._native.periodic

    @property
    def period(self) -> float:
        """The sum of the durations."""
        return self._native.period

    @property
    def phases(self) -> int:
        """The number of phases."""
        return self._native.phases

    @property
    def capacity(self) -> float:
        """The top of the buffer, which may be infinite."""
        return self._native.capacity

    @property
    def names(self) -> tuple[str, ...] | None:
        """The phases' names, if any of the queues has them."""
        return tuple(self._native.names) or None

    def at(self, time: float) -> FluidQueue:
        """Give the queue in force from this time on."""
        return self._queue_of(self._native.at(as_number(time, "time")))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a `.toml` or `.json` file for `load`. A failed save leaves the old file whole."""
        _files.save(self._arguments(), path)

    def _arguments(self) -> dict[str, Any]:
        """Give the keys of this schedule's model file: with a table of rates, if that will do."""
        durations = self.durations
        timing = {
            "durations": float(durations[0]) if np.all(durations == durations[0]) else durations,
            "periodic": self.periodic,
        }
        distinct = {queue: queue._arguments() for queue in dict.fromkeys(self.queues)}
        segments = [distinct[queue] for queue in self.queues]
        shared = {
            key: value
            for key, value in segments[0].items()
            if key != "rates"
            and all(key in one and _same(one[key], value) for one in distinct.values())
        }
        own = [{k: value for k, value in one.items() if k not in shared} for one in segments]
        if "generator" in shared and all(len(one) == 1 for one in own):
            return timing | shared | {"rates": np.array([one["rates"] for one in own])}
        return timing | shared | {"queues": tuple(own)}

    def _queue_of(self, native: _core.FluidQueue) -> FluidQueue:
        return FluidQueue._wrap(native, _sparse=self._sparse)

    def __getstate__(self) -> Sealed:
        return sealed({"_native": self._native, "_sparse": self._sparse})

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Schedule):
            return NotImplemented
        return self._native.__getstate__() == other._native.__getstate__()

    def __hash__(self) -> int:
        return hash(self._native.__getstate__())

    def __repr__(self) -> str:
        parts = [f"segments={len(self.durations)}", f"period={self.period:g}"]
        if not self.periodic:
            parts.append("periodic=False")
        parts += [f"phases={self.phases}", f"capacity={self.capacity:g}"]
        if self.names:
            parts.append(f"names={brief(self.names)}")
        return f"Schedule({', '.join(parts)})"


def _same(one: Any, other: Any) -> bool:
    """Compare two values of a model file, bit for bit."""
    if type(one) is not type(other):
        return False
    if isinstance(one, dict):
        return _same(tuple(one.items()), tuple(other.items()))
    if isinstance(one, tuple):
        return len(one) == len(other) and all(map(_same, one, other))
    if isinstance(one, np.ndarray):
        return (one.shape, one.tobytes()) == (other.shape, other.tobytes())
    if hasattr(one, "indptr"):
        return all(_same(getattr(one, k), getattr(other, k)) for k in ("indptr", "indices", "data"))
    return bool(one == other)
