"""Random paths of a fluid queue, or of a scheme's process."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fluidq import _core
from fluidq._arguments import Array, Seed, as_integer, as_seed, as_times, read_only
from fluidq._fluid_fluid_queue import FluidFluidQueue
from fluidq._models import Model, as_model
from fluidq._options import controlled
from fluidq._pickling import Checksummed
from fluidq._progress import Progress
from fluidq._schemes import QBD, QBDRAP, as_optional_scheme
from fluidq._starts import Start, as_start


@dataclass(frozen=True, eq=False, repr=False)
class Paths(Checksummed):
    """Independent paths, one a row, seen at the times in the order given.

    Attributes:
        level: Shape `(paths, len(times))`, or `(paths,)` for a scalar time.
        phase: The phases' indices, in the same shape.
        times: The times, as given.
        seed: The seed that gives these paths again.
        scheme: None for exact paths of the fluid queue.
        second_level: The second fluid of a `FluidFluidQueue`, in the same shape; otherwise None.
    """

    level: Array
    phase: NDArray[np.intp]
    times: Array
    seed: int
    scheme: QBDRAP | QBD | None
    second_level: Array | None = None

    def __post_init__(self) -> None:
        for array in (self.level, self.phase, self.times, self.second_level):
            if array is not None:
                array.setflags(write=False)

    def __repr__(self) -> str:
        times = np.array2string(self.times, threshold=6, separator=", ")
        scheme = "" if self.scheme is None else f", scheme={self.scheme}"
        return f"Paths(paths={len(self.level)}, times={times}, seed={self.seed}{scheme})"


def simulate(
    queue: Model | FluidFluidQueue,
    times: ArrayLike,
    start: Start,
    *,
    paths: int,
    seed: Seed = None,
    scheme: QBDRAP | QBD | None = None,
    threads: int | None = None,
    progress: Progress = None,
) -> Paths:
    """Draw independent paths of the queue, exactly: event by event, with no time step.

    Jumps are exact too. Noise has a bias under 1e-10 a step, and none in an unbounded layer.

    Args:
        queue: The model. The second fluid of a `FluidFluidQueue` starts empty.
        times: When to look at each path: one time, or several in any order.
        start: A `Point`, a `Density`, or a `Distribution` at one time.
        paths: How many to draw.
        seed: Path k depends on the seed and k alone, whatever the threads or the other paths.
            With noise it also depends on the set of times.
        scheme: Draw paths of this scheme's process instead. Their level has the law that
            `transient` gives under the scheme. Not for a `Schedule`.
        threads: The most threads to use; by default, all cores.
        progress: As for `transient`.
    """
    driver = queue.first if isinstance(queue, FluidFluidQueue) else as_model(queue)
    flat, scalar = as_times(times)
    count, bits = as_integer(paths, "paths", 1), as_seed(seed)
    first, process = as_start(start, driver), as_optional_scheme(scheme)
    with controlled("simulate", threads=threads, progress=progress) as control:
        request = flat, first, count, bits, process, control
        if isinstance(queue, FluidFluidQueue):
            level, phase, second = _core.simulate_fluid_fluid(queue._native, *request)
        else:
            (level, phase), second = _core.simulate(driver._native, *request), None
    shape = () if scalar else flat.shape
    return Paths(
        read_only(level).reshape(count, *shape),
        read_only(phase).reshape(count, *shape),
        flat.reshape(shape).copy(),
        bits,
        scheme,
        None if second is None else read_only(second).reshape(count, *shape),
    )
