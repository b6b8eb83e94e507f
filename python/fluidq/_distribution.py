"""The law of the level and the phase, at one time or at several."""

import math
import operator
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Self, SupportsIndex

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fluidq import _core
from fluidq._arguments import (
    Array,
    LevelFunction,
    Phase,
    Seed,
    as_array,
    as_either_seed,
    as_integer,
    as_level_function,
    as_optional_phase,
    brief,
    read_only,
)
from fluidq._distribution_plots import Kind, plot
from fluidq._native import Wrapper
from fluidq._options import warn_if_inaccurate
from fluidq._queue import FluidQueue
from fluidq._schemes import Scheme, scheme_of
from fluidq._stats import Stats, stats_of
from fluidq._tails import within_rtol

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Atom(NamedTuple):
    """Probability at one level, in one phase."""

    level: float
    phase: int
    mass: float


class Distribution(Wrapper[_core.Distribution]):
    """The joint law of the level and the phase, with the methods of `scipy.stats`.

    An array of times adds a leading axis to every answer, in the order given, and `law[i]` is the
    law at one of them. A scalar time adds none. A law at one time can be the start of another run.
    """

    _queue: FluidQueue
    _scalar: bool
    _rtol: float | None = None

    def __init__(self) -> None:
        raise TypeError("a Distribution is a result: get one from transient or stationary.")

    @classmethod
    def _of(
        cls,
        native: _core.Distribution,
        queue: FluidQueue,
        *,
        scalar: bool = True,
        rtol: float | None = None,
    ) -> Self:
        """Wrap a result of the core. With `scalar`, its one time adds no axis."""
        # As `_wrap`, without the keywords that would slow a small solve.
        self = cls.__new__(cls)
        fields = self.__dict__
        fields["_queue"], fields["_scalar"], fields["_native"] = queue, scalar, native
        fields["_rtol"] = rtol
        return self

    def cdf(self, x: ArrayLike, phase: Phase | None = None) -> Array:
        """Give P(level ≤ x), jointly with the phase if one is given."""
        return self._at(self._native.cdf, as_array(x, "x"), as_optional_phase(phase))

    def sf(self, x: ArrayLike, phase: Phase | None = None) -> Array:
        """Give P(level > x). It is summed from the top, so a small tail keeps its digits."""
        return self._at(self._native.sf, as_array(x, "x"), as_optional_phase(phase))

    def pdf(self, x: ArrayLike, phase: Phase | None = None) -> Array:
        """Give the density of the part of the law that is not in `atoms`."""
        return self._at(self._native.pdf, as_array(x, "x"), as_optional_phase(phase))

    def ppf(self, q: ArrayLike) -> Array:
        """Give the least level at which `cdf` reaches q, or infinity if it never does."""
        return self._at(self._native.ppf, as_array(q, "q"))

    def isf(self, q: ArrayLike) -> Array:
        """Give the least level at which `sf` has fallen to q, accurately for a tiny q too."""
        return self._at(self._native.isf, as_array(q, "q"))

    def median(self) -> Array:
        """Give the median level."""
        return self.ppf(0.5)

    def interval(self, confidence: ArrayLike) -> tuple[Array, Array]:
        """Give the levels that leave equal tails outside this much probability."""
        tail = (1 - as_array(confidence, "confidence")) / 2
        if np.any((tail < 0) | (tail > 0.5)):
            raise ValueError(f"confidence is {brief(confidence)}, but it must be from 0 to 1.")
        return self.ppf(tail), self.isf(tail)

    def mean(self) -> Array:
        """Give the mean level."""
        return self._by_time(self._native.mean())

    def var(self) -> Array:
        """Give the variance of the level."""
        return self._by_time(self._native.var())

    def std(self) -> Array:
        """Give the standard deviation of the level."""
        return self._by_time(self._native.std())

    def moment(self, n: int) -> Array:
        """Give E[levelⁿ]."""
        return self._by_time(self._native.moment(as_integer(n, "n", 0, 1000)))

    def expect(self, f: LevelFunction) -> Array:
        """Give E[f(level, phase)].

        Args:
            f: Takes an array of levels, and returns one value for each, or shape
                `(len(levels), N)` to depend on the phase. It may have jumps.
        """
        checked = as_level_function(f, self._queue, shared=True)

        def narrowed(levels: Array) -> Array:
            # One column for all phases spares the core a density for each.
            values = checked(levels)
            return values[:, :1] if values.strides[1] == 0 else values

        return self._by_time(self._native.expect(narrowed))

    def rvs(
        self,
        size: int | Sequence[int] | None = None,
        seed: Seed = None,
        *,
        random_state: Seed = None,
    ) -> Array:
        """Draw levels independently. A law whose mass is under 1 draws infinity with the rest.

        Args:
            size: The shape of the sample at each time. None gives one draw.
            seed: An integer or a NumPy generator, for the same draws again.
            random_state: SciPy's name for `seed`.
        """
        lengths = () if size is None else size if isinstance(size, Sequence) else (size,)
        shape = [as_integer(length, "size", 0) for length in lengths]
        draws = self._native.rvs(
            as_integer(math.prod(shape), "size"), as_either_seed(seed, random_state)
        )
        return self._by_time(draws.reshape(len(draws), *shape))

    def plot(
        self, ax: "Axes | None" = None, *, kind: Kind | None = None, by_phase: bool | None = None
    ) -> "Axes":
        """Draw the law, and return the axes.

        Args:
            ax: Where to draw. The default is a new figure.
            kind: `"pdf"`: the density, with the atoms as stems. `"cdf"`. `"sf"`: the tail, on a log
                scale. `"bands"`: quantiles over time, with the chances of empty and full. The
                default is `"pdf"` for one time and `"bands"` for several.
            by_phase: Add a curve for each phase, or for the 8 likeliest. The default does so for a
                law at one time with up to 8 phases.
        """
        return plot(self, ax, kind, by_phase)

    @property
    def times(self) -> Array:
        """The times, as they were given. A stationary law's is infinite, unless it has `at`."""
        return self._by_time(read_only(self._native.times()))

    @property
    def queue(self) -> FluidQueue:
        """The queue whose law this is. Of a schedule, the one in force at the latest time."""
        return self._queue

    @property
    def phase_probabilities(self) -> Array:
        """The probability of each phase."""
        return self._by_time(read_only(self._native.phase_probabilities()))

    @property
    def mass_at_lower(self) -> Array:
        """The probability of an empty buffer, by phase."""
        return self._by_time(read_only(self._native.mass_at_lower()))

    @property
    def mass_at_upper(self) -> Array:
        """The probability of a full buffer, by phase."""
        return self._by_time(read_only(self._native.mass_at_upper()))

    @property
    def atoms(self) -> tuple[Any, ...]:
        """Every `(level, phase, mass)` with a mass of its own: at an end, on an edge or moving.

        With an array of times, there is one such tuple for each.
        """
        times = range(self._native.size())
        atoms = tuple(tuple(map(Atom._make, self._native.atoms(time))) for time in times)
        return atoms[0] if self._scalar else atoms

    @property
    def overflow_rate(self) -> Array:
        """The fluid lost at the top per unit time: by drift, by jumps and by noise."""
        return self._by_time(read_only(self._native.overflow_rate()))

    @property
    def shortfall_rate(self) -> Array:
        """The fluid lacking at the bottom per unit time."""
        return self._by_time(read_only(self._native.shortfall_rate()))

    @property
    def loss_ratio(self) -> Array:
        """Of a `Buffer`'s law: the share of the inflow that the top or `max_rate` turns away.

        At a given time it is the ratio of the two mean rates then, or 0 if nothing flows in.
        """
        return self._by_time(read_only(self._native.loss_ratio()))

    @property
    def unserved_ratio(self) -> Array:
        """The same for the outflow: the share that is not met, at the bottom or by `max_rate`."""
        return self._by_time(read_only(self._native.unserved_ratio()))

    @property
    def overflow(self) -> Array:
        """The fluid lost at the top, expected in all since the start of this run.

        A law from cells finds it on first use. A stationary law has only `overflow_rate`.
        """
        return self._by_time(read_only(self._native.overflow()))

    @property
    def shortfall(self) -> Array:
        """The fluid lacking at the bottom, expected in all since the start of this run."""
        return self._by_time(read_only(self._native.shortfall()))

    @property
    def scheme(self) -> Scheme | None:
        """The scheme that was given, or else one that meets the tolerance at the latest time.

        If the law came from the exact engine, the first use searches for it, and warns if cells
        cannot meet the tolerance. It is None for an exact stationary law, at time 0, with
        jumps or noise, and for a schedule that was given none.
        """
        error, tolerance = self._native.scheme_accuracy()
        warn_if_inaccurate(error, tolerance, subject="the error estimate of this scheme")
        return scheme_of(self._native.scheme())

    @property
    def _scheme_used(self) -> Scheme | None:
        """The scheme that gave the law, if one did. It starts no search."""
        return scheme_of(self._native.scheme_used())

    @property
    def error_estimate(self) -> float | None:
        """An estimate of the largest error of a CDF value, or None if a scheme was given."""
        return self._native.error_estimate()

    @property
    def stats(self) -> Stats:
        """The work that the solve took."""
        return stats_of(self._native.stats())

    def __len__(self) -> int:
        if self._scalar:
            raise TypeError("this law is at a scalar time, so it has no axis of times to index.")
        return self._native.size()

    def __bool__(self) -> bool:
        return True

    def __iter__(self) -> Iterator[Self]:
        return (self[time] for time in range(len(self)))

    def __getitem__(self, key: SupportsIndex | slice | Sequence[int] | NDArray[Any]) -> Self:
        count = len(self)
        if isinstance(key, SupportsIndex) and np.ndim(key) == 0:  # type: ignore[arg-type]
            index = operator.index(key)
            if not -count <= index < count:
                raise IndexError(f"index is {index}, but the law has {count} times.")
            return self._of(self._native.select([index % count]), self._queue, rtol=self._rtol)
        if not isinstance(key, slice | list | np.ndarray) or np.ndim(key) > 1:  # type: ignore[arg-type]
            raise TypeError(f"index is {brief(key)}, but it must give positions among the times.")
        chosen = np.arange(count)[key].tolist()
        return self._of(self._native.select(chosen), self._queue, scalar=False, rtol=self._rtol)

    def __repr__(self) -> str:
        times = self._native.times()
        if self._scalar:
            parts = [f"time={times[0]:g}"]
        elif len(times) > 6:
            parts = [f"times=<{len(times)} from {times[0]:g} to {times[-1]:g}>"]
        else:
            parts = [f"times=[{', '.join(f'{time:g}' for time in times)}]"]
        parts += [f"phases={self._queue.phases}", f"capacity={self._queue.capacity:g}"]
        if (scheme := self._scheme_used) is not None:
            parts.append(f"scheme={scheme}")
        if (error := self.error_estimate) is not None:
            parts.append(f"error_estimate={error:.2g}")
        return f"Distribution({', '.join(parts)})"

    def _at(self, method: Callable[..., Array], points: Array, *more: object) -> Array:
        if points.ndim == 1 and self._rtol is None:
            return self._by_time(method(points, *more))
        # A quantile's search reads values that it does not return.
        values = within_rtol(self._rtol if more else None, method, points.reshape(-1), *more)
        return self._by_time(values.reshape(len(values), *points.shape))

    def _by_time(self, values: Array) -> Array:
        return values[0] if self._scalar else values
