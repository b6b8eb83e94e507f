"""When, where and in which phase the level first reaches a bound."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Literal, TypeAlias

from numpy.typing import ArrayLike

from fluidq import _core
from fluidq._arguments import (
    Array,
    Phase,
    as_array,
    as_number,
    as_optional_phase,
    brief,
)
from fluidq._distribution import Distribution
from fluidq._models import Model, as_model
from fluidq._native import Wrapper
from fluidq._options import Stepper, solving, warn_if_inaccurate
from fluidq._passage_plot import plot
from fluidq._progress import Progress
from fluidq._queue import FluidQueue
from fluidq._schedule import Schedule
from fluidq._schemes import Scheme, scheme_of
from fluidq._starts import Start, as_start
from fluidq._tails import within_rtol

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Side: TypeAlias = Literal["lower", "upper"]


class Passage(Wrapper[_core.Passage]):
    """The joint law of the time at which a bound is reached, the side, and the phase on arrival.

    Given a `side` or a `phase`, each answer is joint with it. The time is infinite on the paths
    that never arrive. Under a scheme, each call steps from time 0: ask for all times at once.
    """

    _queue: FluidQueue
    _rtol: float | None = None

    def __init__(self) -> None:
        raise TypeError("a Passage is a result: get one from first_passage.")

    def cdf(self, t: ArrayLike, side: Side | None = None, phase: Phase | None = None) -> Array:
        """Give the probability of having arrived by time t."""
        return self._at(self._native.cdf, t, side, phase)

    def sf(self, t: ArrayLike, side: Side | None = None, phase: Phase | None = None) -> Array:
        """Give the probability of arriving after time t or, with no side or phase, never."""
        return self._at(self._native.sf, t, side, phase)

    def pdf(self, t: ArrayLike, side: Side | None = None, phase: Phase | None = None) -> Array:
        """Give the density of the time, apart from its atoms."""
        return self._at(self._native.pdf, t, side, phase)

    def probability(self, side: Side | None = None, phase: Phase | None = None) -> float:
        """Give the probability of ever arriving."""
        return self._native.probability(_as_side(side), as_optional_phase(phase))

    def ppf(self, q: ArrayLike) -> Array:
        """Give the least time at which `cdf` reaches q, or infinity if it never does."""
        return _quantiles(self._native.ppf, q)

    def isf(self, q: ArrayLike) -> Array:
        """Give the least time at which `sf` has fallen to q, or infinity if it never does."""
        return _quantiles(self._native.isf, q)

    def median(self) -> float:
        """Give the median time, which is infinite if under half of the paths arrive."""
        return self._native.median()

    def mean(self) -> float:
        """Give the mean time, which is infinite if the level may never arrive."""
        return self._native.mean()

    def var(self) -> float:
        """Give the variance of the time, which is infinite if the mean is."""
        return self._native.var()

    def std(self) -> float:
        """Give the standard deviation of the time, which is infinite if the mean is."""
        return self._native.std()

    def overshoot(self, side: Side | None = None) -> Distribution:
        """Give the law of how far past its bound the level lands, with the phase on arrival.

        Its mass is `probability(side)`: divide by that to condition on arriving. Drift and noise
        land on the bound, and a jump's overshoot is not cut short by an end of the buffer. A start
        beyond a bound overshoots by its distance. The law's `queue` only stands in for the phases.
        """
        law = self._native.overshoot(_as_side(side))
        return Distribution._of(law, FluidQueue._wrap(law.queue(), _sparse=True))

    def plot(self, ax: "Axes | None" = None, *, until: float | None = None) -> "Axes":
        """Draw the CDF, by side if there are two bounds, and return the axes.

        Args:
            ax: Where to draw. The default is a new figure.
            until: The last time to show. The default covers the main rise of the CDF, and leaves
                out a long tail. A dashed line then shows where the CDF ends.
        """
        return plot(self, ax, until)

    @property
    def queue(self) -> FluidQueue:
        """The queue whose passage this is: of a schedule, the first."""
        return self._queue

    @property
    def below(self) -> float | None:
        """The lower bound, if there is one."""
        return self._native.below()

    @property
    def above(self) -> float | None:
        """The upper bound, if there is one."""
        return self._native.above()

    @property
    def scheme(self) -> Scheme | None:
        """The scheme that was given, if any."""
        return scheme_of(self._native.scheme())

    @property
    def error_estimate(self) -> float | None:
        """An estimate of the largest error of a CDF value, or None if a scheme was given."""
        return self._native.error_estimate()

    def _at(self, method: Callable[..., Array], t: ArrayLike, side: object, phase: object) -> Array:
        times = as_array(t, "t")
        outcome = _as_side(side), as_optional_phase(phase)
        return within_rtol(self._rtol, method, times.reshape(-1), *outcome).reshape(times.shape)[()]

    def __repr__(self) -> str:
        bounds = {"below": self.below, "above": self.above}
        parts = [f"{name}={level:g}" for name, level in bounds.items() if level is not None]
        if (scheme := self.scheme) is not None:
            parts.append(f"scheme={scheme}")
        else:
            parts += [f"probability={self.probability():.6g}", f"mean={self.mean():.6g}"]
            parts.append(f"error_estimate={self.error_estimate:.2g}")
        return f"Passage({', '.join(parts)})"


def first_passage(
    queue: Model,
    start: Start,
    *,
    below: float | None = None,
    above: float | None = None,
    scheme: Scheme | None = None,
    tolerance: float | None = None,
    rtol: float | None = None,
    budget: float | None = None,
    stepper: Stepper = "auto",
    threads: int | None = None,
    progress: Progress = None,
) -> Passage:
    """Give the law of the first time after 0 at which the level reaches either bound.

    A start on a bound leaves it if the level moves inward, and otherwise arrives at time 0. So
    does the mass of a density or a law that lies beyond a bound.

    Args:
        queue: The model. Where there is no bound, its own end applies. A `Schedule` begins at the
            start, and takes no `rtol`.
        start: A `Point` between the bounds, a `Density`, or a law at one time.
        below: The lower bound.
        above: The upper bound. Give at least one of the two.
        scheme: Gives that scheme's own answer. A count of cells covers the levels between bounds.
        tolerance: The largest error of any CDF value, 1e-3 by default. Without a scheme,
            `probability`, `mean` and `var` are exact whatever it is. Under a schedule,
            `probability` is right to the tolerance, and `mean` to about that share of itself.
        rtol: Makes `cdf` and `sf` each right to this share of their own value, down to 1e-30.
            Small values are solved for when they are asked for. Not with a scheme.
        budget: The floating-point operations that may go into meeting the tolerance.
        stepper: How time is advanced under a scheme.
        threads: The most threads to use.
        progress: Whether to show a bar, or a function of the fraction done.

    Warns:
        AccuracyWarning: If the tolerance was not met within the budget.
    """
    queue = as_model(queue)
    lower = None if below is None else as_number(below, "below")
    upper = None if above is None else as_number(above, "above")
    with solving(
        "first_passage",
        scheme=scheme,
        tolerance=tolerance,
        rtol=rtol,
        budget=budget,
        stepper=stepper,
        threads=threads,
        progress=progress,
    ) as options:
        native = _core.first_passage(queue._native, as_start(start, queue), lower, upper, options)
    warn_if_inaccurate(native.error_estimate(), tolerance)
    first = queue.at(0) if isinstance(queue, Schedule) else queue
    return Passage._wrap(native, _queue=first, _rtol=None if rtol is None else float(rtol))


def _as_side(side: object) -> _core.Side | None:
    if side is None:
        return None
    if not isinstance(side, str) or side not in ("lower", "upper"):
        raise ValueError(f"side is {brief(side)}, but it must be 'lower', 'upper' or None.")
    return _core.Side.lower if side == "lower" else _core.Side.upper


def _quantiles(method: Callable[[Array], Array], q: ArrayLike) -> Array:
    probabilities = as_array(q, "q")
    return method(probabilities.reshape(-1)).reshape(probabilities.shape)[()]
