"""How long the fluid waits."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from numpy.typing import ArrayLike

from fluidq import _core
from fluidq._arguments import Array, as_array, as_integer, brief
from fluidq._buffer import Buffer
from fluidq._delay_plot import Kind, plot
from fluidq._native import Wrapper
from fluidq._options import solving, warn_if_inaccurate
from fluidq._progress import Progress
from fluidq._tails import within_rtol

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Wait(NamedTuple):
    """A share of the fluid that waits for exactly one time."""

    time: float
    mass: float


class Delay(Wrapper[_core.Delay]):
    """The long-run law of the time that admitted fluid waits, with the methods of `scipy.stats`."""

    _buffer: Buffer
    _priority: int | None
    _rtol: float

    def __init__(self) -> None:
        raise TypeError("a Delay is a result: get one from delay.")

    def cdf(self, t: ArrayLike) -> Array:
        """Give the share of the fluid that waits for at most t."""
        return self._at(self._native.cdf, t, "t")

    def sf(self, t: ArrayLike) -> Array:
        """Give the share that waits for longer than t. A small tail keeps its digits."""
        return self._at(self._native.sf, t, "t", self._rtol)

    def pdf(self, t: ArrayLike) -> Array:
        """Give the density of the part of the law that is not in `atoms`."""
        return self._at(self._native.pdf, t, "t")

    def ppf(self, q: ArrayLike) -> Array:
        """Give the least time at which `cdf` reaches q."""
        return self._at(self._native.ppf, q, "q")

    def isf(self, q: ArrayLike) -> Array:
        """Give the least time at which `sf` has fallen to q, accurately for a tiny q too."""
        return self._at(self._native.isf, q, "q")

    def median(self) -> float:
        """Give the median wait."""
        return float(self.ppf(0.5))

    def mean(self) -> float:
        """Give the mean wait. Like the other moments it is exact, whatever the tolerance."""
        return self._native.moment(1)

    def var(self) -> float:
        """Give the variance of the wait."""
        return self._native.var()

    def std(self) -> float:
        """Give the standard deviation of the wait."""
        return math.sqrt(self.var())

    def moment(self, n: int) -> float:
        """Give E[waitⁿ]."""
        return self._native.moment(as_integer(n, "n", 0, 1000))

    def plot(self, ax: "Axes | None" = None, *, kind: Kind = "cdf") -> "Axes":
        """Draw the law, and return the axes.

        Args:
            ax: Where to draw. The default is a new figure.
            kind: `"cdf"`. `"sf"`: the tail, on a log scale. `"pdf"`: the density, with the atoms
                as stems.
        """
        return plot(self, ax, kind)

    @property
    def atoms(self) -> tuple[Wait, ...]:
        """Every `(time, mass)` with a mass of its own: no wait, and those behind a full buffer."""
        return tuple(map(Wait._make, self._native.atoms()))

    @property
    def buffer(self) -> Buffer:
        """The model."""
        return self._buffer

    @property
    def priority(self) -> int | None:
        """The class, if one was given."""
        return self._priority

    @property
    def error_estimate(self) -> float:
        """An estimate of the largest error of a CDF value."""
        return self._native.error_estimate()

    @staticmethod
    def _at(
        method: Callable[[Array], Array], value: ArrayLike, argument: str, rtol: float | None = None
    ) -> Array:
        points = as_array(value, argument)
        return within_rtol(rtol, method, points.reshape(-1)).reshape(points.shape)[()]

    def __repr__(self) -> str:
        parts = [] if self._priority is None else [f"priority={self._priority}"]
        parts += [f"mean={self.mean():.6g}", f"error_estimate={self.error_estimate:.2g}"]
        return f"Delay({', '.join(parts)})"


def delay(
    buffer: Buffer,
    *,
    priority: int | None = None,
    tolerance: float | None = None,
    budget: float | None = None,
    threads: int | None = None,
    progress: Progress = None,
) -> Delay:
    """Give the long-run law of the time that admitted fluid waits, first in, first out.

    Args:
        buffer: The model, without cycles or absorbing ends, and with an efficiency of 1.
        priority: For a list of inflows, the class, counted from 0 for the highest.
        tolerance: The largest error of any CDF value. By default rounding is the limit, or 1e-6
            where the buffer is bounded and its outflow varies.
        budget: The floating-point operations that may go into meeting the tolerance.
        threads: The most threads to use.
        progress: Whether to show a bar, or a function of the fraction done.

    Raises:
        ValueError: If the buffer or the class is unstable, or a rule at the top changes the course
            of an outflow that varies.

    Warns:
        AccuracyWarning: If the tolerance was not met within the budget.
    """
    if not isinstance(buffer, Buffer):
        raise TypeError(
            f"buffer is {brief(buffer)}, but it must be a Buffer: a delay depends on the inflow "
            "and the outflow, and not only on their difference."
        )
    index = None if priority is None else as_integer(priority, "priority")
    with solving(
        "delay", tolerance=tolerance, budget=budget, threads=threads, progress=progress
    ) as options:
        native = _core.delay(buffer._native, index, options)
    tolerance = None if tolerance is None else float(tolerance)
    warn_if_inaccurate(native.error_estimate(), tolerance or _core.default_delay_tolerance)
    rtol = _core.tail_tolerance(tolerance)
    return Delay._wrap(native, _buffer=buffer, _priority=index, _rtol=rtol)
