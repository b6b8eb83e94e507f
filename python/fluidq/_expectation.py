"""Expected costs and rewards, from every start at once."""

import math
import pickle

import numpy as np
from numpy.typing import ArrayLike

from fluidq import _core
from fluidq._arguments import (
    Array,
    LevelFunction,
    as_array,
    as_flag,
    as_level_function,
    as_phase,
    as_times,
    read_only,
)
from fluidq._models import Model, as_model
from fluidq._native import Wrapper
from fluidq._options import Stepper, solving, warn_if_inaccurate
from fluidq._pickling import Fields, Sealed, sealed, unsealed
from fluidq._progress import Progress
from fluidq._queue import FluidQueue
from fluidq._schedule import Schedule
from fluidq._schemes import Scheme, scheme_of
from fluidq._stats import Stats, stats_of


class Expectation(Wrapper[_core.Expectation]):
    """An expectation as a function of the start: call it as `g(x, phase)`.

    An array of times adds a leading axis to the values, in the order given. On an infinite buffer
    it solves again when it is asked for levels higher than before.
    """

    _queue: FluidQueue | Schedule
    _scalar: bool
    _tolerance: float | None
    _f: LevelFunction | None

    def __init__(self) -> None:
        raise TypeError("an Expectation is a result: get one from expectation.")

    def __call__(self, x: ArrayLike, phase: ArrayLike | None = None) -> Array:
        """Give the expectation from level x.

        Args:
            x: Starting levels, of any shape.
            phase: An index or a name, or an array of them that broadcasts with x. None gives every
                phase, along a last axis.
        """
        levels = as_array(x, "x")
        if phase is None:
            levels, phase = levels[..., None], np.arange(self._queue.phases)
        phases = np.asarray(phase, dtype=object)
        queue = self._queue.at(0) if isinstance(self._queue, Schedule) else self._queue
        indices = [queue._native.index(as_phase(key)) for key in phases.flat]
        try:
            levels, starts = np.broadcast_arrays(levels, np.reshape(indices, phases.shape))
        except ValueError:
            raise ValueError(
                f"x has shape {levels.shape} and phase {phases.shape}, but they must broadcast."
            ) from None

        before = self.error_estimate
        values = np.empty((len(self._native.times()), *levels.shape))
        for index in sorted(set(indices)):
            values[:, starts == index] = self._native.at(levels[starts == index], index)
        if self.error_estimate != before:
            warn_if_inaccurate(self.error_estimate, self._tolerance)
        return self._by_time(values)

    @property
    def queue(self) -> FluidQueue | Schedule:
        """The model."""
        return self._queue

    @property
    def times(self) -> Array:
        """The times, as they were given."""
        return self._by_time(read_only(self._native.times()))

    @property
    def cumulative(self) -> bool:
        """Whether the values are integrals over time."""
        return self._native.cumulative()

    @property
    def scheme(self) -> Scheme | None:
        """The scheme used; where the times took different ones, that of the latest.

        An exact solve uses none. Cells that meet its tolerance are then found at the first request.
        With jumps or noise, and by default across the changes of a schedule, it is None.
        """
        return scheme_of(self._native.scheme())

    @property
    def error_estimate(self) -> float | None:
        """An estimate of the largest error, relative to the values' range. None under a scheme."""
        return self._native.error_estimate()

    @property
    def stats(self) -> Stats:
        """The work that the solve took."""
        return stats_of(self._native.stats())

    def __repr__(self) -> str:
        when = np.array2string(np.asarray(self.times), threshold=6, precision=6, separator=", ")
        error = self.error_estimate
        accuracy = f"scheme={self.scheme}" if error is None else f"error_estimate={error:.2g}"
        return f"Expectation(times={when}, cumulative={self.cumulative}, {accuracy})"

    def __getstate__(self) -> Sealed:
        return sealed({**vars(self), "_native": self._native.save(), "_f": _if_picklable(self._f)})

    def __setstate__(self, state: Sealed | Fields) -> None:
        state = unsealed(state)
        f, queue = state["_f"], state["_queue"]
        checked = None if f is None else as_level_function(f, queue, shared=True)
        vars(self).update(state, _native=_core.Expectation.load(state["_native"], checked))

    def _by_time(self, values: Array) -> Array:
        selected: Array = values[0] if self._scalar else values
        return selected


def expectation(
    queue: Model,
    f: LevelFunction,
    times: ArrayLike,
    *,
    cumulative: bool = False,
    scheme: Scheme | None = None,
    tolerance: float | None = None,
    budget: float | None = None,
    stepper: Stepper = "auto",
    threads: int | None = None,
    progress: Progress = None,
) -> Expectation:
    """Give g, with g(x, phase) = E[f(level, phase) at each time] from every start, in one solve.

    Args:
        queue: The model. A `Schedule` begins at the start.
        f: Takes an array of levels, and returns shape `(len(levels), N)`, or one value a level to
            stand for every phase. It may have jumps, and must be finite on the whole buffer.
        times: One time, or several in any order.
        cumulative: Give the integral of the expectation from 0 to each time instead.
        scheme: Gives that scheme's own answer, instead of the queue's.
        tolerance: The largest error of any value, relative to the range of g; 1e-3 by default.
        budget: The floating-point operations that may go into meeting the tolerance. When they
            run out, the best result comes with an `AccuracyWarning`.
        stepper: How time is advanced on cells. Naming one rules out the exact engine.
        threads: The most threads to use.
        progress: As for `transient`.
    """
    queue = as_model(queue)
    checked = as_level_function(f, queue, shared=True)
    moments, scalar = as_times(times)
    cumulative = as_flag(cumulative, "cumulative")
    with solving(
        "expectation",
        scheme=scheme,
        tolerance=tolerance,
        budget=budget,
        stepper=stepper,
        threads=threads,
        progress=progress,
    ) as options:
        if isinstance(queue, Schedule):
            native = _core.expectation_schedule(
                queue._native, checked, moments, cumulative, options
            )
        else:
            native = _core.expectation(queue._native, checked, moments, cumulative, options)
    warn_if_inaccurate(native.error_estimate(), tolerance)
    kept = f if math.isinf(queue.capacity) else None
    return Expectation._wrap(native, _queue=queue, _scalar=scalar, _tolerance=tolerance, _f=kept)


def _if_picklable(f: LevelFunction | None) -> LevelFunction | None:
    """Give up a lambda or a closure, whose values are in the tables of what has been solved."""
    try:
        pickle.dumps(f)
    except (pickle.PicklingError, AttributeError, TypeError):
        return None
    return f
