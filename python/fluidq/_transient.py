"""The law of a queue at given times."""

from numpy.typing import ArrayLike

from fluidq import _core
from fluidq._arguments import as_times
from fluidq._buffer import Buffer
from fluidq._distribution import Distribution
from fluidq._models import Model, as_model
from fluidq._options import Stepper, solving, warn_if_inaccurate
from fluidq._progress import Progress
from fluidq._schedule import Schedule
from fluidq._schemes import Scheme
from fluidq._starts import Start, as_start


def transient(
    queue: Model,
    times: ArrayLike,
    start: Start,
    *,
    scheme: Scheme | None = None,
    tolerance: float | None = None,
    rtol: float | None = None,
    budget: float | None = None,
    stepper: Stepper = "auto",
    threads: int | None = None,
    progress: Progress = None,
) -> Distribution:
    """Find the joint law of the level and the phase at each of the times.

    Without a scheme, the engine that is exact in the level runs unless cells are cheaper.
    The result's `stats.engine` says which did.

    Args:
        queue: The model. A `Schedule` begins at the start, and takes no `rtol`.
        times: One time or several, counted from the start. They may be in any order, repeat or
            be 0.
        start: A `Point`, a `Density`, or a `Distribution` at one time.
        scheme: Gives that scheme's own answer, to 1e-8, instead of the queue's.
        tolerance: The largest error of any CDF value, 1e-3 by default. Not with a scheme.
        rtol: Makes `cdf` and `sf` each right to this share of their own value, down to 1e-30.
            Small values are solved for when they are asked for. Not with a scheme.
        budget: The floating-point operations that may go into meeting the tolerance.
        stepper: How time is advanced on cells; `"auto"` takes the cheapest. Naming one rules out
            the exact engine.
        threads: By default `FLUIDQ_NUM_THREADS`, else `OMP_NUM_THREADS`, else the usable cores.
        progress: None shows a bar for a long call in a terminal or a notebook, True always does,
            and False never. A function is called with the fraction done, and can raise to cancel.

    Raises:
        ConvergenceError: If the stepper fails.

    Warns:
        AccuracyWarning: If the tolerance is out of the budget's reach. A value that misses `rtol`
            warns when it is asked for.
    """
    model, queue = queue, as_model(queue)
    instants, scalar = as_times(times)
    with solving(
        "transient",
        scheme=scheme,
        tolerance=tolerance,
        rtol=rtol,
        budget=budget,
        stepper=stepper,
        threads=threads,
        progress=progress,
    ) as options:
        first = as_start(start, queue)
        if isinstance(queue, Schedule):
            native = _core.transient_schedule(queue._native, instants, first, options)
            queue = queue._queue_of(native.queue())
        else:
            native = _core.transient(queue._native, instants, first, options)
    if isinstance(model, Buffer):
        native = model._native.own(native)
    if scheme is None:
        warn_if_inaccurate(native.error_estimate(), tolerance)
    return Distribution._of(
        native, queue, scalar=scalar, rtol=None if rtol is None else float(rtol)
    )
