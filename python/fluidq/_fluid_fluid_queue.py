"""The model of two fluids, the second driven by the first."""

import os

import numpy as np
from numpy.typing import ArrayLike

from fluidq import _core, _files
from fluidq._arguments import Array, as_array, as_vector, brief, by_phase, read_only
from fluidq._buffer import Buffer
from fluidq._matrices import as_rates
from fluidq._models import as_queue
from fluidq._native import Wrapper
from fluidq._queue import FluidQueue


class FluidFluidQueue(Wrapper[_core.FluidFluidQueue]):
    """A queue that drives a second fluid, which is unbounded and regulated at 0.

    Args:
        first: The queue whose level and phase set the second fluid's rate.
        edges: Increasing levels of the first fluid, from 0 to its capacity.
        rates: The second fluid moves at `rates[layer, phase]` while the first lies between
            `edges[layer]` and `edges[layer + 1]`, or rests on the lower of the two.
        rates_at_lower: Its rate in each phase while the first rests at 0. By default `rates[0]`.
        rates_at_upper: The same at the capacity. By default `rates[-1]`.
    """

    _first: FluidQueue

    def __init__(
        self,
        first: FluidQueue | Buffer,
        edges: ArrayLike,
        rates: ArrayLike,
        *,
        rates_at_lower: ArrayLike | None = None,
        rates_at_upper: ArrayLike | None = None,
    ) -> None:
        first = as_queue(first, "first")
        names = first.names
        table = as_array(rates, "rates")
        if table.ndim not in (1, 2):
            raise ValueError(
                f"rates has shape {table.shape}, but it must have a row for each layer "
                "and a column for each phase."
            )
        if np.size(edges) == 2 and table.ndim == 2 and _is_diagonal(table):
            table = as_rates(rates, "rates", names)
        elif isinstance(rates, list | tuple) and table.ndim == 2:
            for layer, row in enumerate(rates):
                table[layer] = by_phase(table[layer], row, f"rates[{layer}]", names)
        else:
            table = by_phase(table, rates, "rates", names)
        native = _core.FluidFluidQueue(
            first._native,
            as_vector(edges, "edges").tolist(),
            np.atleast_2d(table),
            None if rates_at_lower is None else as_rates(rates_at_lower, "rates_at_lower", names),
            None if rates_at_upper is None else as_rates(rates_at_upper, "rates_at_upper", names),
        )
        vars(self).update(_native=native, _first=first)

    @property
    def first(self) -> FluidQueue:
        """The queue that drives the second fluid."""
        return self._first

    @property
    def edges(self) -> Array:
        """The levels of the first fluid at which the second's rates change, and its two ends."""
        return read_only(np.array(self._native.edges()))

    @property
    def rates(self) -> Array:
        """The second fluid's rates: a row for each layer and a column for each phase."""
        return read_only(self._native.rates())

    @property
    def rates_at_lower(self) -> Array:
        """The second fluid's rates while the first rests at 0."""
        return read_only(self._native.rates_at_lower())

    @property
    def rates_at_upper(self) -> Array:
        """The second fluid's rates while the first rests at its capacity."""
        return read_only(self._native.rates_at_upper())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a `.toml` or `.json` file for `load`. A failed save leaves the old file whole."""
        keys = "edges", "rates", "rates_at_lower", "rates_at_upper"
        arrays = {key: getattr(self, key) for key in keys}
        _files.save(arrays | {"first": self._first._arguments()}, path)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, FluidFluidQueue):
            return NotImplemented
        return self._native.__getstate__() == other._native.__getstate__()

    def __hash__(self) -> int:
        return hash(self._native.__getstate__())

    def __repr__(self) -> str:
        parts = [
            f"first={self.first!r}",
            f"edges={brief(self.edges.tolist())}",
            f"rates={brief(self.rates.tolist())}",
        ]
        for name, nearest in ("rates_at_lower", self.rates[0]), ("rates_at_upper", self.rates[-1]):
            if not np.array_equal(rates := getattr(self, name), nearest):
                parts.append(f"{name}={brief(rates.tolist())}")
        return f"FluidFluidQueue({', '.join(parts)})"


def _is_diagonal(table: Array) -> bool:
    return len(table) > 1 and np.array_equal(table, np.diag(table.diagonal()))
