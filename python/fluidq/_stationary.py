"""The long run."""

from typing import overload

from numpy.typing import ArrayLike

from fluidq import _core
from fluidq._arguments import Array, as_integer, as_times, brief
from fluidq._buffer import Buffer
from fluidq._distribution import Distribution
from fluidq._fluid_fluid import joint_stationary
from fluidq._fluid_fluid_queue import FluidFluidQueue
from fluidq._joint_distribution import JointDistribution
from fluidq._models import Model, as_model, as_queue
from fluidq._options import controlled, solving, warn_if_inaccurate
from fluidq._progress import Progress
from fluidq._queue import FluidQueue
from fluidq._schedule import Schedule
from fluidq._schemes import Scheme


@overload
def stationary(
    queue: FluidQueue,
    *,
    scheme: Scheme | None = None,
    threads: int | None = None,
    progress: Progress = None,
) -> Distribution: ...
@overload
def stationary(
    queue: Schedule | Buffer,
    *,
    at: ArrayLike | None = None,
    priority: int | None = None,
    scheme: Scheme | None = None,
    tolerance: float | None = None,
    budget: float | None = None,
    threads: int | None = None,
    progress: Progress = None,
) -> Distribution: ...
@overload
def stationary(
    queue: FluidFluidQueue,
    *,
    scheme: Scheme | None = None,
    tolerance: float | None = None,
    budget: float | None = None,
    threads: int | None = None,
    progress: Progress = None,
) -> JointDistribution: ...
def stationary(
    queue: Model | FluidFluidQueue,
    *,
    at: ArrayLike | None = None,
    priority: int | None = None,
    scheme: Scheme | None = None,
    tolerance: float | None = None,
    budget: float | None = None,
    threads: int | None = None,
    progress: Progress = None,
) -> Distribution | JointDistribution:
    """Give the long-run law of the level and the phase, or the joint law of two fluids.

    Args:
        queue: It must have one closed class and, if its capacity is infinite, a negative drift.
        at: For a `Schedule`, one time or several within its period, at which to give the law.
            Without it, the law is averaged over the period.
        priority: For a `Buffer` with a list of inflows, gives the level of this class alone,
            counted from 0 for the highest. Lower classes play no part, nor do their phases.
        scheme: Gives that scheme's own law. Without it a `FluidQueue`'s law is exact, far tails
            included.
        tolerance: For a `Schedule` or a `FluidFluidQueue` without a scheme, the largest error of
            any CDF value, joint or marginal. The default is 1e-3. The same for a lower class's
            level, where rounding is the default.
        budget: The floating-point operations that may go into meeting that tolerance.
        threads: The most threads to use.
        progress: Whether to show a bar, or a function of the fraction done.

    Raises:
        ValueError: If the queue is unstable, or its long run depends on the start.

    Warns:
        AccuracyWarning: If the tolerance is out of the budget's reach.
    """
    if priority is not None and not isinstance(queue, Buffer):
        raise TypeError(
            f"priority was given, but queue is {brief(queue)}. Classes need a Buffer with a list "
            "of inflows."
        )
    if isinstance(queue, FluidFluidQueue):
        _refuse_times(at)
        return joint_stationary(queue, scheme, tolerance, budget, threads, progress)
    model, scalar = as_model(queue), True
    # Under a buffer the same call must serve flows with cycles and flows without.
    if isinstance(queue, FluidQueue) and (tolerance is not None or budget is not None):
        _refuse_times(at)
        raise TypeError(
            "tolerance and budget are for a FluidFluidQueue or a Schedule: a FluidQueue's "
            "stationary law is exact. Leave them out."
        )
    with solving(
        "stationary",
        scheme=scheme,
        tolerance=tolerance,
        budget=budget,
        threads=threads,
        progress=progress,
    ) as options:
        if isinstance(queue, Buffer) and priority is not None:
            if at is not None:
                raise TypeError("both at and priority were given, but a class's law takes no at.")
            native = _core.stationary_class(
                queue._native, as_integer(priority, "priority"), options
            )
        elif isinstance(model, Schedule):
            instants, scalar = (None, True) if at is None else as_times(at, "at")
            native = _core.stationary_schedule(model._native, instants, options)
        else:
            _refuse_times(at)
            native = _core.stationary(model._native, options)
    if isinstance(queue, Buffer) and priority is None:
        native = queue._native.own(native)
    if isinstance(model, FluidQueue) and priority is None:
        return Distribution._of(native, model)
    if scheme is None:
        warn_if_inaccurate(native.error_estimate(), tolerance)
    rtol = _core.tail_tolerance(tolerance) if priority else None
    latest = FluidQueue._wrap(native.queue(), _sparse=model._sparse)
    return Distribution._of(native, latest, scalar=scalar, rtol=rtol)


def _refuse_times(at: object) -> None:
    if at is not None:
        raise TypeError(
            "at is for the times within a Schedule's period, but this model's long run is the same "
            "at all times. Leave it out. For the CDF at given levels, use the result's cdf."
        )


def return_matrix(queue: FluidQueue | Buffer, *, threads: int | None = None) -> Array:
    """Give Ψ, the law of the phase in which the level first comes back down to where it began.

    There is a row for each rising phase and a column for each falling one, in the queue's order.
    The capacity and the ends are ignored. With a positive drift the rows sum to less than 1.

    Args:
        queue: A queue with one layer.
        threads: The most threads to use.
    """
    queue = as_queue(queue)
    with controlled("return_matrix", threads=threads, progress=False) as control:
        return _core.return_matrix(queue._native, control)
