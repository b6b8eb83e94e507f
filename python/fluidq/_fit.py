"""Fits flows to records."""

import math
import operator
import warnings
from collections.abc import Iterable, Sequence
from functools import reduce
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from fluidq import _core
from fluidq._arguments import Array, as_array, as_integer, brief, read_only
from fluidq._errors import AccuracyWarning
from fluidq._flow import Flow, FlowLike
from fluidq._record import POOR_FIT, Record, Source
from fluidq._series import read_series

if TYPE_CHECKING:
    from fluidq._fitting.model import Model

_FEWEST_STEPS = 20
_MOST_COLUMNS = 12
_MOST_PHASES = 200


class Flows(tuple[Flow, ...]):
    """The flows of a table's columns, in order. The name of a column will do as an index."""

    names: tuple[str, ...] | None = None

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, str):
            if key not in (self.names or ()):
                raise KeyError(f"no column is named {key!r}: the names are {self.names}.")
            key = (self.names or ()).index(key)
        return super().__getitem__(key)

    def _named(self, names: tuple[str, ...] | None) -> Self:
        self.names = names
        return self


def fit(
    series: ArrayLike,
    step: float | None = None,
    *,
    cycles: Iterable[float] | float = (),
    phases: int | None = None,
) -> Any:
    """Fit a `Flow` to a record, with its mean, its spread, its cycles and its memory.

    The flow keeps the record, for `size` and for its plot. Its time 0 is the record's start.

    Args:
        series: The mean rate over each step. A table of several columns gives a tuple with a flow
            for each, on one chain, which also takes the columns' names as indices.
        step: The length of a step. By default that of a pandas time index, in hours, or else 1.
        cycles: The periods with which the record repeats, in the unit of `step`.
        phases: The number of phases, which is less only if the record has too few distinct values.
            The default takes as many as the memory needs, up to about 50.

    Warns:
        AccuracyWarning: If the fit is poor, or the record has a cycle that was not given.
    """
    values, length, names = read_series(series, step)
    if len(values) < _FEWEST_STEPS or values.shape[1] > _MOST_COLUMNS:
        raise ValueError(
            f"series has {len(values)} steps in {values.shape[1]} columns, but a fit needs at "
            f"least {_FEWEST_STEPS} steps, and takes up to {_MOST_COLUMNS} columns. A table has "
            "a row for each step."
        )
    periods = _as_cycles(cycles, length, len(values))
    count = None if phases is None else as_integer(phases, "phases", 1, _MOST_PHASES)
    flows, model = _fitted(read_only(values.copy()), length, periods, count, None)
    for k, flow in enumerate(flows):
        subject = "the record" if len(flows) == 1 else f"column {names[k] if names else k}"
        for doubt in _doubts(flow, model, k):
            warnings.warn(f"{subject} {doubt}", AccuracyWarning, stacklevel=2)
    return flows[0] if len(flows) == 1 else Flows(flows)._named(names)


def _as_cycles(cycles: object, step: float, length: int) -> tuple[float, ...]:
    listed = (
        list(cycles)
        if isinstance(cycles, Iterable) and not isinstance(cycles, str | np.ndarray)
        else cycles
    )
    periods = np.unique(as_array(() if listed is None else listed, "cycles"))
    for period in periods:
        if not 2 * step * (1 - 1e-9) <= period < math.inf:
            raise ValueError(
                f"cycles holds {period:g}, but a period must be finite and at least two steps "
                f"long, and a step is {step:g}. Give both in the same unit."
            )
        if length * step < 0.98 * period:
            raise ValueError(
                f"cycles holds {period:g}, but the record covers only {length * step:g}. Give a "
                "record of at least one whole period, or leave that cycle out."
            )
    if np.any(periods[1:] < 1.5 * periods[:-1]):
        raise ValueError(
            f"cycles is {brief(periods.tolist())}, but each period must be at least 1.5 times the "
            "one before. For close ones, give a multiple of both."
        )
    return tuple(periods.tolist())


def _fitted(
    values: Array,
    step: float,
    cycles: tuple[float, ...],
    count: int | None,
    widths: tuple[int, ...] | None,
) -> tuple[list[Flow], "Model"]:
    from fluidq._fitting.model import fitted

    model = fitted(values, _in_steps(cycles, step), count, widths)
    found = model.chain
    chain = _core.Flow.dense(found.generator / step, np.zeros(len(found.generator)), [])
    label = chain.chains()[0][0]
    source = Source(
        label, values, step, cycles, found.widths, found.phases, found.windows, found.variances
    )
    flows = []
    for rates, weights in zip(model.rates, np.eye(len(model.rates)).tolist(), strict=True):
        native = (
            chain.with_cycle(rates, model.lengths * step) if cycles else chain.with_rates(rates[0])
        )
        flows.append(Flow._wrap(native, _sparse=False, _record=Record(((source, tuple(weights)),))))
    return flows, model


def _in_steps(cycles: Sequence[float], step: float) -> list[float]:
    """Give the periods in steps, whole where they nearly are, as a year is in calendar months."""
    periods = [cycle / step for cycle in cycles]
    return [float(round(p)) if abs(p - round(p)) < 0.02 else p for p in periods]


def _doubts(flow: Flow, model: "Model", column: int) -> list[str]:
    from fluidq._fitting.cycles import unnamed_cycles

    assert flow._record is not None
    source = flow._record.terms[0][0]
    if np.ptp(source.values[:, column]) == 0:
        return ["is constant, so its flow is too."]
    doubts = []
    if source.variances[0, column].any():
        named = _in_steps(source.cycles, source.step)
        for period, share in unnamed_cycles(model.residuals[column], named)[:3]:
            whole = period > 0.9 * len(source.values)
            doubts.append(
                f"has a cycle of about {period * source.step:.6g}{' or a trend' * whole}, with "
                f"{share:.0%} of the variance{' that is left' * bool(source.cycles)}. Sizes can "
                f"be far out without it. Add it to cycles{', if it repeats' * whole}."
            )
    if (misfit := source.misfit(column)) > POOR_FIT:
        doubts.append(
            f"is fitted poorly: the variance of its sums is typically out by a factor of "
            f"{math.exp(misfit):.2g}. Look at the flow's plot for a cycle that was not given, or "
            "allow more phases."
        )
    if abs(model.rescaled[column]) > 0.02:
        doubts.append(
            f"ends within a cycle, which shifts its mean by {model.rescaled[column]:.0%}, and the "
            "flow has that mean. Cut the record to whole periods."
        )
    return doubts


def is_fitted(flow: object) -> bool:
    """Say whether a flow keeps a record."""
    return isinstance(flow, Flow) and flow._record is not None


def recorded(flows: Sequence[FlowLike]) -> tuple[list[Array | float], float] | None:
    """Give the flows' records, with numbers as they are, and their step, if they all line up."""
    records = [Flow._record_of(flow) for flow in flows]
    if None in records or not any(map(is_fitted, flows)):
        return None
    known = [record for record in records if record is not None]
    if (step := reduce(Record.plus, known).step) is None:
        return None
    series: list[Array | float] = []
    for flow, record in zip(flows, known, strict=True):
        values = record.values() if record.terms else None
        if values is not None and isinstance(flow, Flow) and flow.rates.min() >= 0:
            # A difference of flows may cancel to just under 0.
            values = np.where(values < -1e-12 * np.abs(values).max(), values, values.clip(0))
        series.append(record.constant if values is None else values)
    return series, step


def resampled(flows: Sequence[FlowLike], seed: int) -> list[FlowLike]:
    """Fit the flows again, to records drawn from their own. Those on one chain stay on one."""
    from fluidq._fitting.resampling import resample

    random = np.random.default_rng(seed)
    again: dict[str, list[Flow]] = {}
    results: list[FlowLike] = []
    for flow in flows:
        if not isinstance(flow, Flow) or flow._record is None:
            results.append(flow)
            continue
        parts: list[FlowLike] = [flow._record.constant]
        for source, column, weight in flow._record.columns():
            if source.label not in again:
                periods = _in_steps(source.cycles, source.step)
                values = resample(source.values, periods, source.memory(), random)
                settings = source.step, source.cycles, source.phases, source.widths
                again[source.label] = _fitted(values, *settings)[0]
            parts.append(weight * again[source.label][column])
        results.append(reduce(operator.add, parts))
    return results


def independent_stretches(flow: Flow) -> float:
    """Give the length of a flow's record over its memory."""
    terms = () if flow._record is None else flow._record.terms
    return min((len(source.values) / source.memory() for source, _ in terms), default=math.inf)
