"""The questions about a fluid-fluid queue."""

from fluidq import _core
from fluidq._arguments import as_instance
from fluidq._distribution import Distribution
from fluidq._fluid_fluid_queue import FluidFluidQueue
from fluidq._joint_distribution import JointDistribution
from fluidq._options import solving, warn_if_inaccurate
from fluidq._progress import Progress
from fluidq._schemes import Scheme
from fluidq._starts import Start, as_start


def first_return(
    fluid_fluid: FluidFluidQueue,
    start: Start,
    *,
    scheme: Scheme | None = None,
    tolerance: float | None = None,
    budget: float | None = None,
    threads: int | None = None,
    progress: Progress = None,
) -> Distribution:
    """Give the law of the first fluid and the phase when the second fluid is next empty.

    The second fluid starts empty. Where its rate at the start is not positive it stays so, and that
    part of the start is its own answer. The law's mass, `cdf(math.inf)`, is under 1 if the second
    fluid may never return.

    Args:
        fluid_fluid: The model.
        start: The first fluid and the phase: a `Point`, a `Density` or a law at one time.
        scheme: A `QBDRAP`, `QBD` or `DG`, for that scheme's own answer.
        tolerance: Without a scheme, the largest error of any CDF value. The default is 1e-3.
        budget: The floating-point operations that may go into meeting the tolerance. Beyond it the
            best result comes with an `AccuracyWarning`.
        threads: How many threads to use.
        progress: Whether to draw a progress bar, or a function of the fraction done.
    """
    queue = as_instance(fluid_fluid, FluidFluidQueue, "fluid_fluid")
    initial = as_start(start, queue.first)
    with solving(
        "first_return",
        scheme=scheme,
        tolerance=tolerance,
        budget=budget,
        threads=threads,
        progress=progress,
    ) as options:
        law = Distribution._of(_core.first_return(queue._native, initial, options), queue.first)
    warn_if_inaccurate(law.error_estimate, tolerance)
    return law


def joint_stationary(
    queue: FluidFluidQueue,
    scheme: Scheme | None,
    tolerance: float | None,
    budget: float | None,
    threads: int | None,
    progress: Progress,
) -> JointDistribution:
    """Do the work of `stationary` for a fluid-fluid queue."""
    with solving(
        "stationary",
        scheme=scheme,
        tolerance=tolerance,
        budget=budget,
        threads=threads,
        progress=progress,
    ) as options:
        law = JointDistribution._wrap(_core.joint_stationary(queue._native, options), _queue=queue)
    warn_if_inaccurate(law.error_estimate, tolerance, stacklevel=4)
    return law
