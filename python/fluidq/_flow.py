"""A rate that a Markov chain sets, and sums and multiples of such rates."""

import math
import numbers
import os
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fluidq import _core, _files, _fit_plot
from fluidq._arguments import Array, as_array, as_integer, as_number, brief, by_phase, read_only
from fluidq._flow_plot import plot
from fluidq._flow_writer import flow_keys
from fluidq._matrices import Matrix, MatrixLike, as_matrix, as_rates, exported, is_sparse
from fluidq._native import Wrapper
from fluidq._queue_options import read_names
from fluidq._record import GOOD_FIT, POOR_FIT, Record
from fluidq._record_file import record_keys

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FlowLike: TypeAlias = "Flow | float"


class Flow(Wrapper[_core.Flow]):
    """A rate that a Markov chain sets: what comes into a `Buffer`, or what may go out.

    Flows and numbers add, subtract and scale. Flows that are made separately are independent, and
    those derived from one flow move together with it: `a + a` is `2 * a`. The phases of a sum are
    the combinations of its chains' phases, with the last chain changing fastest. Two flows are
    equal if they have the same rates on the same chains.

    Args:
        generator: The chain's N × N rates, dense or SciPy sparse. Each row sums to 0.
        rates: The flow in each phase.
        names: A name for each phase. By default, the labels of a pandas argument.
    """

    # NumPy's numbers then leave their arithmetic with a flow to the flow.
    __array_ufunc__ = None

    _sparse: bool
    _record: Record | None = None

    def __init__(
        self, generator: MatrixLike, rates: MatrixLike, *, names: Iterable[str] | None = None
    ) -> None:
        orders = read_names(names, generator, rates)
        matrix = as_matrix(generator, "generator", *orders)
        sparse = is_sparse(matrix)
        native = (_core.Flow.sparse if sparse else _core.Flow.dense)(
            matrix, as_rates(rates, "rates", *orders), list(orders[0])
        )
        vars(self).update(_native=native, _sparse=sparse)

    @classmethod
    def on_off(cls, peak: float, on: float, off: float) -> Self:
        """Make a source that is silent in phase 0, "off", and sends in phase 1, "on".

        Args:
            peak: Its rate while it is on.
            on: The mean length of a period in which it is on.
            off: The same, in which it is off.
        """
        lengths = as_number(on, "on"), as_number(off, "off")
        return cls._wrap(_core.Flow.on_off(as_number(peak, "peak"), *lengths), _sparse=False)

    def copies(self, n: int) -> "Flow":
        """Give the sum of n independent copies, which is independent of this flow too.

        Its phases count the copies in each phase. For an on-off source, phase k has k of them on.
        """
        return Flow._wrap(self._native.copies(as_integer(n, "n")), _sparse=True)

    def with_rates(self, rates: MatrixLike, *, durations: ArrayLike | None = None) -> "Flow":
        """Give another flow on the same chain, which moves together with this one.

        Args:
            rates: One for each phase. For a cycle, a row of them for each of its segments.
            durations: Makes a cycle: the length of each segment, or one number for all. The first
                begins at time 0. By default, those of this flow's cycle, if `rates` is a table.
        """
        if durations is None and _is_table(rates):
            durations = self.durations
            if durations is None and _has_rows_of_rates(as_array(rates, "rates")):
                raise ValueError(
                    f"rates is the table {brief(rates)}, which makes a cycle, but durations is "
                    "not given. Give the length of each row's segment, or one rate for each phase."
                )
        if durations is None:
            native = self._native.with_rates(as_rates(rates, "rates", self.names))
            return Flow._wrap(native, _sparse=self._sparse)
        table, lengths = as_array(rates, "rates"), as_array(durations, "durations")
        if table.ndim != 2 or lengths.ndim > 1:
            raise ValueError(
                f"rates has shape {table.shape} and durations {lengths.shape}, but a cycle needs "
                "a row of rates for each segment, with a column for each phase, and a length for "
                "each segment."
            )
        native = self._native.with_cycle(
            by_phase(table, rates, "rates", self.names),
            lengths if lengths.ndim else np.full(len(table), lengths),
        )
        return Flow._wrap(native, _sparse=self._sparse)

    @property
    def phases(self) -> int:
        """The number of phases."""
        return self._native.phases

    @property
    def names(self) -> tuple[str, ...] | None:
        """The phases' names, if each of the flow's chains has them."""
        return tuple(self._native.names()) or None

    @property
    def generator(self) -> Matrix:
        """The generator. It is sparse if it was given so, and for sums and copies."""
        return exported(self._native.generator(), sparse=self._sparse)

    @property
    def rates(self) -> Array:
        """The flow in each phase; with a cycle, one row for each of its segments."""
        rates = read_only(self._native.rates())
        return rates[0] if self.durations is None else rates

    @property
    def durations(self) -> Array | None:
        """The lengths of the segments of its cycle, or None if it has no cycle."""
        durations = self._native.durations()
        return read_only(durations) if len(durations) else None

    @property
    def record(self) -> Array | None:
        """The values to which it was fitted, through sums and multiples, or else None.

        A sum has none if a random term has none, or if its terms' steps or lengths differ.
        """
        return None if self._record is None else self._record.values()

    @property
    def misfit(self) -> float | None:
        """For a fitted flow, how far the variance of its sums is from the record's.

        It is the root-mean-square log ratio over all windows, apart from the cycles: 0.1 is about
        10%. A sum has that of its worst term.
        """
        return None if self._record is None else self._record.misfit()

    def mean(self) -> float:
        """Give the mean rate in the long run."""
        return self._native.mean()

    def var(self) -> float:
        """Give the variance of the rate in the long run, that of its cycle included."""
        return self._native.var()

    def std(self) -> float:
        """Give the standard deviation of the rate in the long run."""
        return float(np.sqrt(self.var()))

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the long-run law of the rate, or its mean and quantiles through its cycle.

        A fitted flow is drawn beside its record instead: its memory, its spread and each cycle.

        Args:
            ax: Where to draw. The default is a new figure. It gets a fitted flow's memory alone.
        """
        if self._record is not None:
            return _fit_plot.plot(self._native, self._record, ax)
        return plot(self._native, ax)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a `.toml` or `.json` file for `load`. A failed save leaves the old file whole."""
        _files.save(self._arguments(), path)

    def _arguments(self) -> dict[str, Any]:
        """Give the keys of this flow's table in a model file."""
        keys = flow_keys(self._native, sparse=self._sparse)
        return keys if self._record is None else keys | {"record": record_keys(self._record)}

    @staticmethod
    def _record_of(flow: FlowLike) -> Record | None:
        """Give the record of a fitted flow, or that of a constant, which has no terms."""
        if not isinstance(flow, Flow):
            return Record((), float(flow))
        if flow._record is None and flow.phases == 1 and flow.durations is None:
            return Record((), float(flow.rates[0]))
        return flow._record

    def _scaled(self, native: _core.Flow, factor: float) -> "Flow":
        record = self._record and self._record.times(factor)
        return Flow._wrap(native, _sparse=self._sparse, _record=record)

    def __add__(self, other: FlowLike) -> "Flow":
        if not isinstance(other, Flow) and not _is_number(other):
            return NotImplemented
        native = self._native.plus(native_flow(other, "the number added to a flow"))
        sparse = self._sparse or getattr(other, "_sparse", False) or native.chain_count > 1
        mine, theirs = self._record_of(self), self._record_of(other)
        record = mine.plus(theirs) if mine and theirs and (mine.terms or theirs.terms) else None
        return Flow._wrap(native, _sparse=sparse, _record=record)

    __radd__ = __add__

    def __mul__(self, factor: float) -> "Flow":
        if not _is_number(factor):
            return NotImplemented
        return self._scaled(self._native.times(float(factor)), float(factor))

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> "Flow":
        if not _is_number(divisor):
            return NotImplemented
        return self._scaled(self._native.over(float(divisor)), 1 / float(divisor))

    def __pos__(self) -> Self:
        return self

    def __neg__(self) -> "Flow":
        return self * -1

    def __sub__(self, other: FlowLike) -> "Flow":
        return self + -other if isinstance(other, Flow) or _is_number(other) else NotImplemented

    def __rsub__(self, other: float) -> "Flow":
        return -self + other if _is_number(other) else NotImplemented

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Flow):
            return NotImplemented
        return self._native.__getstate__() == other._native.__getstate__()

    def __hash__(self) -> int:
        return hash(self._native.__getstate__())

    def __repr__(self) -> str:
        parts = [f"phases={self.phases}"]
        if (durations := self.durations) is None and self._record is None:
            parts.append(f"rates={brief(self.rates.tolist())}")
        elif durations is not None:
            parts += [f"segments={len(durations)}", f"period={durations.sum():g}"]
        if names := self.names:
            parts.append(f"names={brief(names)}")
        if (misfit := self.misfit) is not None:
            verdict = "good" if misfit <= GOOD_FIT else "fair" if misfit <= POOR_FIT else "poor"
            parts += [f"mean={self.mean():.4g}", f"fit={verdict!r}", f"misfit={misfit:.2f}"]
        return f"Flow({', '.join(parts)})"


def _is_table(rates: object) -> bool:
    return not is_sparse(rates) and as_array(rates, "rates").ndim == 2


def _has_rows_of_rates(table: Array) -> bool:
    """Tell a cycle from one rate for each phase in a row, a column or a diagonal matrix."""
    rows, columns = table.shape
    diagonal = rows == columns and not table[~np.eye(rows, dtype=bool)].any()
    return min(rows, columns) > 1 and not diagonal


def _is_number(value: object) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim == 0 and value.dtype.kind in "fiu"
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def as_flow(value: object, argument: str) -> FlowLike:
    """Read a flow or a number."""
    if isinstance(value, Flow):
        return value
    if not _is_number(value):
        raise TypeError(f"{argument} is {brief(value)}, but it must be a Flow or a number.")
    number = as_number(value, argument)
    if not math.isfinite(number):
        raise ValueError(f"{argument} is {number}, but it must be finite.")
    return number


def native_flow(value: object, argument: str) -> _core.Flow:
    """Convert a flow or a number."""
    flow = as_flow(value, argument)
    return flow._native if isinstance(flow, Flow) else _core.Flow(flow)
