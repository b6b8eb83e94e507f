"""How far a record can be trusted for a size: its interval, and the rarest risk that it shows."""

import math
from concurrent.futures import Executor, ThreadPoolExecutor
from functools import partial

import numpy as np

from fluidq import _core
from fluidq._arguments import Array
from fluidq._buffer import Buffer
from fluidq._fit import independent_stretches, is_fitted, resampled
from fluidq._flow import Flow
from fluidq._models import Model
from fluidq._options import in_sweep
from fluidq._progress import Progress
from fluidq._sizing_question import Question, flows_of, period_of, records_in, with_flows
from fluidq._sweep import sweep

#: Under cycles, a resample's tolerance, and the log of the factor within which a slope holds.
_ROUGH, _NEARBY = 0.08, 0.2
#: Every resample shares the fit's own error, which on known chains is about this share of a size.
_FIT_BIAS = 0.04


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
    if period_of(buffer) and slope == 0 and value > 0 and question.vary != "start":
        # The search began so near its answer that it saw none.
        near, far = question.risks(buffer, value * np.array([0.95, 1.05]), _ROUGH, False)
        slope = math.log(far / near) / 0.1 if min(near, far) > 0 else 0
    resize = partial(_resized, buffer, question, value, slope)
    if executor is not None or not period_of(buffer) or in_sweep.get():
        return np.array(sweep(resize, range(count), executor=executor, progress=progress))
    # A schedule's solve is long and keeps to one core, so several run at once.
    with ThreadPoolExecutor(question.threads or _core.thread_count()) as pool:
        return np.array(sweep(resize, range(count), executor=pool, progress=progress))


def _resized(buffer: Buffer, question: Question, value: float, slope: float, seed: int) -> float:
    other = with_flows(buffer, resampled(flows_of(buffer), seed), buffer.capacity)
    tolerance = _ROUGH if period_of(buffer) else 1e-3 if question.within is None else 0.01
    if period_of(buffer) and slope != 0 and value > 0:
        # Nearby, the known slope gives the size from a single solve.
        risk = question.risks(other, np.array([value]), _ROUGH, False)[0]
        step = math.log(max(risk, 1e-300) / question.limit) / -slope
        if abs(step) < _NEARBY:
            return value * math.exp(step)
        value *= math.exp(np.clip(step, -0.7, 0.7)) if question.vary != "start" else 1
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
        spread = math.hypot(np.log(values).std(ddof=1), _FIT_BIAS)
        factor = math.exp(stdtrit(freedom, 1 - tail) * spread)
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
