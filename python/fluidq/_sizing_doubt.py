"""How far a record can be trusted for a size: its interval, and the rarest risk that it shows."""

import math
from concurrent.futures import Executor
from functools import partial

import numpy as np

from fluidq import _core
from fluidq._arguments import Array
from fluidq._buffer import Buffer
from fluidq._fit import independent_stretches, is_fitted, resampled
from fluidq._flow import Flow
from fluidq._models import Model
from fluidq._progress import Progress
from fluidq._sizing_question import Question, flows_of, period_of, records_in, with_flows
from fluidq._sweep import sweep


def fitted_flows(model: Model) -> list[Flow]:
    """Give those of a model's flows that have a record."""
    return [flow for flow in flows_of(model) if isinstance(flow, Flow) and is_fitted(flow)]


def resampled_values(
    buffer: Buffer,
    question: Question,
    value: float,
    slope: float,
    *,
    count: int,
    executor: Executor | None,
    progress: Progress,
) -> Array:
    """Fit and size again on resamples of the records. The seeds are fixed."""
    resize = partial(_resized, buffer, question, value, slope)
    return np.array(sweep(resize, range(count), executor=executor, progress=progress))


def _resized(buffer: Buffer, question: Question, value: float, slope: float, seed: int) -> float:
    other = with_flows(buffer, resampled(flows_of(buffer), seed), buffer.capacity)
    tolerance = 0.03 if period_of(buffer) else 1e-3 if question.within is None else 0.01
    try:
        return question.solve(other, tolerance, value, slope).value
    except _core.UnreachableTarget as fault:
        # Where the value is the most that will do, it is 0 if none does.
        return 0 if question.is_rising and not str(fault).startswith("every") else math.inf


def interval_from(
    values: Array, value: float, confidence: float, buffer: Buffer
) -> tuple[float, float]:
    """Give a range about the value, from the spread of the resamples' values."""
    from scipy.special import stdtrit

    tail = (1 - confidence) / 2
    if value > 0 and np.all((values > 0) & np.isfinite(values)):
        # The spread is itself an estimate, from no more stretches than the record holds.
        stretches = min(map(independent_stretches, fitted_flows(buffer)))
        freedom = max(min(len(values), stretches) - 1, 3)
        factor = math.exp(stdtrit(freedom, 1 - tail) * np.log(values).std(ddof=1))
        return value / factor, value * factor
    low = float(np.quantile(values, tail, method="lower"))
    high = float(np.quantile(values, 1 - tail, method="higher"))
    return min(low, value), max(high, value)


def rarest_shown(model: Model, question: Question) -> float | None:
    """Give the risk at which one failure is expected in a record of this length.

    A failure is the rest of a spell of deficit, or of surplus, from when the buffer gives out.
    That is at a random point of the spell, so spells of size S leave E S² / 2 E S on average.
    """
    if (records := records_in(model)) is None:
        return None
    inflow, outflow, step = records
    at_top = question.risk in ("loss", "full")
    excess = np.asarray(inflow - outflow if at_top else outflow - inflow)
    if question.within == math.inf:
        return 1 / min(map(independent_stretches, fitted_flows(model)))
    if question.within is not None:
        return max(question.within, period_of(model) or 0, step) / (excess.size * step)
    is_ratio = question.risk in ("loss", "unserved")
    failing = excess > 0
    if not failing.any():
        return None
    firsts = np.flatnonzero(np.diff(failing, prepend=False) & failing)
    spells = np.add.reduceat(np.where(failing, excess if is_ratio else 1.0, 0), firsts)
    whole = excess.size * (np.mean(inflow if at_top else outflow) if is_ratio else 1)
    return float(np.average(spells / whole, weights=spells) / 2)
