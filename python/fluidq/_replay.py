"""Runs records through a buffer."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fluidq import _core
from fluidq._arguments import Array, as_number, read_only
from fluidq._fit import recorded
from fluidq._flow import Flow
from fluidq._pickling import Checksummed
from fluidq._replay_plot import plot
from fluidq._series import _index_step, read_series

if TYPE_CHECKING:
    from matplotlib.axes import Axes

RecordLike: TypeAlias = ArrayLike | Flow


@dataclass(frozen=True, eq=False, repr=False)
class Replay(Checksummed):
    """What a buffer does under a record.

    Attributes:
        level: The level at the end of each step.
        start: The level at time 0.
        loss_ratio: The share of the inflow that is turned away.
        unserved_ratio: The share of the outflow that is not met.
        empty_share: The share of the time that the level rests at 0.
        full_share: The same, at the capacity.
        capacity: The top of the buffer.
        step: The length of a step.
    """

    level: Array
    start: float
    loss_ratio: float
    unserved_ratio: float
    empty_share: float
    full_share: float
    capacity: float
    step: float

    @property
    def times(self) -> Array:
        """The time at the end of each step."""
        return read_only(self.step * np.arange(1.0, len(self.level) + 1))

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the level through time, and mark where it is empty or full.

        Args:
            ax: Where to draw. The default is a new figure.
        """
        shares = self.empty_share, self.full_share
        return plot(np.append(self.start, self.level), self.step, self.capacity, shares, ax)

    def __repr__(self) -> str:
        shares = ("loss_ratio", "unserved_ratio", "empty_share", "full_share")
        parts = ", ".join(f"{name}={getattr(self, name):.4g}" for name in shares)
        return f"Replay(steps={len(self.level)}, capacity={self.capacity:g}, {parts})"


def replay(
    inflow: RecordLike,
    outflow: RecordLike,
    capacity: float,
    step: float | None = None,
    *,
    start: float | None = None,
    efficiency: float = 1,
    max_rate: float = math.inf,
) -> Replay:
    """Run records through a buffer, exactly, with no model.

    Args:
        inflow: The mean rate over each step: an array, a pandas Series, or a fitted flow for its
            record. A number holds in every step. Two records are paired by position.
        outflow: The same, for what is drawn.
        capacity: The top of the buffer, which may be 0 or infinite.
        step: The length of a step. By default that of a fitted flow, or of a pandas time index in
            hours, or else 1.
        start: The level at time 0. Without it the record repeats, and the result is its steady
            cycle. If the record takes out just what it brings in, that is the lowest such cycle.
        efficiency: A surplus raises the level by this share of itself.
        max_rate: The level moves no faster than this, up or down.

    Raises:
        ValueError: If a value is negative or missing, or the records differ in length or step.
            Also if there is no `start`, and the level of an infinite buffer would grow for ever.
    """
    step = None if step is None else as_number(step, "step")
    supply, supply_step = _read_record(inflow, step, "inflow")
    demand, demand_step = _read_record(outflow, step, "outflow")
    if supply_step and demand_step and abs(supply_step / demand_step - 1) > 1e-9:
        raise ValueError(
            f"inflow has a step of {supply_step:g} and outflow of {demand_step:g}, but they must "
            "cover the same steps. Resample one of them."
        )
    if step is None:
        step = supply_step or demand_step or 1.0
    capacity = as_number(capacity, "capacity")
    losses = as_number(efficiency, "efficiency"), as_number(max_rate, "max_rate")
    records = _core.RecordedBuffer(packed(supply), packed(demand), capacity, step, *losses, None)
    found = records.replay(None if start is None else as_number(start, "start"))
    return Replay(read_only(found[1]), found[0], *found[2:], capacity, step)


def packed(record: Array | float) -> Array:
    """Give a record as the core views it."""
    return np.require(record, np.float64, ["C", "A", "E"])


def _read_record(
    record: RecordLike, step: float | None, argument: str
) -> tuple[Array | float, float | None]:
    """Give the values, and their own step if they have one."""
    if isinstance(record, Flow):
        found = recorded([record])
        if found is None:
            raise TypeError(
                f"{argument} is a Flow with no record, but replay needs one. Give the values, or "
                "a flow from fit. For a random flow, ask simulate or stationary of a Buffer."
            )
        (values,), own = found
        if step is not None and not abs(step / own - 1) <= 1e-9:
            raise ValueError(
                f"step is {step:g}, but {argument} was fitted with a step of {own:g}. Leave it out."
            )
        return values, own
    if not isinstance(record, list | tuple) and np.ndim(record) == 0:
        return as_number(record, argument), None
    table, _, _ = read_series(record, step, argument)
    if table.shape[1] != 1:
        raise ValueError(
            f"{argument} has {table.shape[1]} columns, but it must be one record. Pick a column, "
            "or add them up."
        )
    return table[:, 0], _index_step(getattr(record, "index", None), argument)
