"""Phase-type laws, which give the sizes of jumps."""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike

from fluidq import _core, _plotting
from fluidq._arguments import (
    Array,
    Seed,
    as_array,
    as_either_seed,
    as_integer,
    as_number,
    as_vector,
    by_phase,
    read_only,
)
from fluidq._matrices import as_matrix, is_sparse, row_labels
from fluidq._native import Wrapper
from fluidq._phase_type_fit import fit

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class PhaseType(Wrapper[_core.PhaseType]):
    """The law of the time until a Markov chain is absorbed: `sf(x)` is `alpha @ expm(S * x) @ 1`.

    Args:
        alpha: The chance of starting in each stage. It sums to 1.
        S: The rates among the stages. What a row lacks of summing to 0 is its stage's rate of
            absorption, which must be certain from every stage.
    """

    def __init__(self, alpha: ArrayLike, S: ArrayLike) -> None:
        vector = as_vector(alpha, "alpha")
        if is_sparse(S):
            raise TypeError("S is sparse, but it must be dense: pass S.toarray().")
        matrix = as_array(S, "S")
        if matrix.ndim != 2:
            raise ValueError(f"S has shape {matrix.shape}, but it must be a square matrix.")
        stages = row_labels(S)
        matrix = np.asarray(as_matrix(S, "S", stages))
        vars(self).update(_native=_core.PhaseType(by_phase(vector, alpha, "alpha", stages), matrix))

    @classmethod
    def exponential(cls, mean: float) -> Self:
        """Return the exponential law of this mean."""
        return cls.erlang(1, mean)

    @classmethod
    def erlang(cls, order: int, mean: float) -> Self:
        """Return the sum of `order` equal exponential stages, whose total has this mean."""
        return cls._wrap(
            _core.PhaseType.erlang(as_integer(order, "order"), as_number(mean, "mean"))
        )

    @classmethod
    def fit(cls, samples: ArrayLike, order: int | None = None) -> Self:
        """Return a law that has the samples' mean exactly, and follows their tail.

        It is a mixture of Erlang laws, and the same samples always give the same one. Beyond the
        largest sample it falls off exponentially, however heavy the tail is up to there.

        Args:
            samples: At least 2 sizes, finite and not negative. Zeros count in the mean, and are
                fitted as tiny sizes, so count them in the jump's rate too.
            order: The number of stages, of which a solve costs the cube. The default takes
                as few as fit well, and at most 50.

        Warns:
            AccuracyWarning: If a chance of ruin of 1% or more can differ by a factor of over 1.25
                from what the samples themselves give.
        """
        return cls(*fit(samples, order))

    @property
    def alpha(self) -> Array:
        """The chance of starting in each stage."""
        return read_only(self._native.alpha())

    @property
    def S(self) -> Array:
        """The rates among the stages."""
        return read_only(self._native.S())

    @property
    def order(self) -> int:
        """The number of stages."""
        return self._native.order

    def mean(self) -> float:
        """Return the mean."""
        return self._native.mean()

    def var(self) -> float:
        """Return the variance."""
        return self._native.var()

    def std(self) -> float:
        """Return the standard deviation."""
        return math.sqrt(self.var())

    def cdf(self, x: ArrayLike) -> Array:
        """Return the chance of a size up to `x`, of any shape."""
        return _at(self._native.cdf, x)

    def sf(self, x: ArrayLike) -> Array:
        """Return the chance of a size above `x`. Tiny chances keep their digits."""
        return _at(self._native.sf, x)

    def pdf(self, x: ArrayLike) -> Array:
        """Return the density at `x`."""
        return _at(self._native.pdf, x)

    def rvs(
        self,
        size: int | Sequence[int] | None = None,
        seed: Seed = None,
        *,
        random_state: Seed = None,
    ) -> Array:
        """Draw sizes independently.

        Args:
            size: The shape of the sample. None gives one draw.
            seed: An integer or a NumPy generator, for the same draws again.
            random_state: SciPy's name for `seed`.
        """
        lengths = () if size is None else size if isinstance(size, Sequence) else (size,)
        shape = [as_integer(length, "size", 0) for length in lengths]
        count = as_integer(math.prod(shape), "size")
        return self._native.rvs(count, as_either_seed(seed, random_state)).reshape(shape)[()]

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the density over 99.5% of the law, on `ax` or a new figure, and return the axes."""
        ends = self.mean() * np.geomspace(1e-12, 200, 400)
        sizes = np.linspace(0, ends[np.argmax(self.sf(ends) <= 0.005)], 400)
        ax = _plotting.axes(ax)
        ax.plot(sizes, self.pdf(sizes))
        ax.set(xlabel="size", ylabel="density")
        ax.set_ylim(bottom=0, auto=None)
        return ax

    def _erlang_mean(self) -> float | None:
        """Give the shortest mean from which `erlang` makes just this law, if there is one."""
        rate = -float(self.S[0, 0])
        shape = np.eye(self.order, k=1) - np.eye(self.order)
        if self.alpha[0] != 1 or self.alpha[1:].any() or not np.array_equal(self.S, rate * shape):
            return None
        means = (float(f"{self.order / rate:.{digits}g}") for digits in range(1, 18))
        return next((mean for mean in means if self.order / mean == rate), None)

    def _arguments(self) -> dict[str, object]:
        """Give the keys of this law in a model file."""
        if (mean := self._erlang_mean()) is None:
            return {"alpha": self.alpha, "S": self.S}
        if self.order == 1:
            return {"kind": "exponential", "mean": mean}
        return {"kind": "erlang", "order": self.order, "mean": mean}

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, PhaseType):
            return NotImplemented
        return self._native.__getstate__() == other._native.__getstate__()

    def __hash__(self) -> int:
        return hash(self._native.__getstate__())

    def __repr__(self) -> str:
        if (mean := self._erlang_mean()) is not None:
            if self.order == 1:
                return f"PhaseType.exponential({mean!r})"
            return f"PhaseType.erlang({self.order}, {mean!r})"
        if self.order > 4:
            return f"PhaseType(order={self.order}, mean={self.mean():.6g}, std={self.std():.6g})"
        return f"PhaseType(alpha={self.alpha.tolist()}, S={self.S.tolist()})"


def _at(function: Callable[[Array], Array], x: ArrayLike) -> Array:
    points = as_array(x, "x")
    return function(points.ravel()).reshape(points.shape)[()]
