"""Puts each of the command's questions to the library."""

import math
from argparse import Namespace
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, TypeAlias

import numpy as np

import fluidq as fq
from fluidq._arguments import Array
from fluidq._cli.report import Figure, Report
from fluidq._delay_plot import reach
from fluidq._models import as_model

Model: TypeAlias = fq.FluidQueue | fq.Schedule | fq.Buffer

_DEFAULT_POINTS = 11


def _transient(options: Namespace) -> Report:
    queue = single_queue(options)
    law = fq.transient(
        queue, options.times, start_at(options.level, options.phase, queue), **_accuracy(options)
    )
    return _report_law("P(level <= x) at each time", law, queue, options, {"times": law.times})


def _stationary(options: Namespace) -> Report:
    model = _load(options)
    if options.fluid is not None and not isinstance(model, fq.FluidFluidQueue):
        raise ValueError(f"--fluid is for a fluid-fluid queue, but {options.model} has one fluid.")
    has_cycles = not isinstance(model, fq.FluidFluidQueue) and _has_cycles(model)
    if options.times is not None and not has_cycles:
        raise ValueError(
            f"--times is for a schedule, but the long run of {options.model} is the same at all "
            "times. Leave it out."
        )
    axes = {} if options.times is None else {"times": np.array(options.times)}
    if options.priority is not None:
        buffer = _buffer(model, options, "--priority")
        law = fq.stationary(
            buffer, priority=options.priority, at=options.times, **_accuracy(options)
        )
        title = f"P(level of class {options.priority} <= x) in the long run"
        return _report_law(title, law, law.queue, options, axes)
    if isinstance(model, fq.FluidFluidQueue):
        fluid = options.fluid or "second"
        law = getattr(fq.stationary(model, **_accuracy(options)), fluid)
        title = f"P({fluid} fluid's level <= x) in the long run"
        return _report_law(title, law, law.queue, options, axes)
    if isinstance(model, fq.FluidQueue) or not has_cycles:
        # Without a scheme the law is exact, and so within any tolerance.
        law = fq.stationary(model, scheme=_accuracy(options).get("scheme"))
        return _report_law("P(level <= x) in the long run", law, model, options, axes)
    law = fq.stationary(model, at=options.times, **_accuracy(options))
    when = "at each time of the period" if axes else "averaged over the period"
    return _report_law(f"P(level <= x) in the long run, {when}", law, model, options, axes)


def _passage(options: Namespace) -> Report:
    queue, times = single_queue(options), np.array(options.times)
    if not np.all((times >= 0) & np.isfinite(times)):
        raise ValueError(f"--times is {options.times}, but each must be finite and not negative.")
    bounds = {"below": options.below, "above": options.above}
    passage = fq.first_passage(
        queue, start_at(options.level, options.phase, queue), **bounds, **_accuracy(options)
    )
    reached = " or ".join(f"{bound:g}" for bound in bounds.values() if bound is not None)
    sides: list[Any] = [] if None in bounds.values() else ["lower", "upper"]
    return Report(
        title=f"P(the level has reached {reached}) by each time",
        axes={"times": times},
        cdf=passage.cdf(times),
        parts=[Figure(f"cdf_{s}", f"{s} first", passage.cdf(times, s)) for s in sides],
        figures=[
            Figure("probability", "P(ever)", np.asarray(passage.probability())),
            *(
                Figure(f"probability_{s}", f"P({s} first)", np.asarray(passage.probability(s)))
                for s in sides
            ),
            Figure("mean", "mean time", np.asarray(mean := passage.mean()), float(mean)),
        ],
        phases=_phases(queue),
        cdf_in_phase=lambda phase: passage.cdf(times, phase=phase),
        error_estimate=passage.error_estimate,
        scheme=None if passage.scheme is None else repr(passage.scheme),
        plot=partial(passage.plot, until=float(times.max()) or None),
    )


def _delay(options: Namespace) -> Report:
    buffer = _buffer(_load(options), options, "`delay`")
    delay = fq.delay(buffer, priority=options.priority, **_accuracy(options))
    times = _points(options, lambda: _round_up(reach(delay)))
    whose = "" if options.priority is None else f" of class {options.priority}"
    return Report(
        title=f"P(delay{whose} <= time) in the long run",
        axes={"times": times},
        cdf=delay.cdf(times),
        parts=[Figure("sf", "sf", delay.sf(times))],
        figures=[
            Figure("mean", "mean", np.asarray(delay.mean()), is_exact=True),
            Figure("std", "standard deviation", np.asarray(delay.std()), is_exact=True),
            Figure("no_wait", "P(no wait)", np.asarray(delay.cdf(0))),
        ],
        phases=[],
        cdf_in_phase=lambda _: delay.cdf(times),
        error_estimate=delay.error_estimate,
        scheme=None,
        plot=delay.plot,
    )


QUESTIONS = {
    "transient": _transient,
    "stationary": _stationary,
    "passage": _passage,
    "delay": _delay,
}


def _report_law(
    title: str, law: fq.Distribution, model: Model, options: Namespace, axes: dict[str, Array]
) -> Report:
    top = _top_level(law)
    levels = _points(options, lambda: top)
    figures = [
        Figure("mean", "mean", law.mean(), top),
        Figure("empty", "P(empty)", law.mass_at_lower.sum(axis=-1)),
    ]
    queue = as_model(model)
    speed = max(map(_speed, queue.queues if isinstance(queue, fq.Schedule) else [queue]))
    if math.isfinite(model.capacity):
        figures += [
            Figure("full", "P(full)", law.mass_at_upper.sum(axis=-1)),
            Figure("overflow_rate", "overflow rate", law.overflow_rate, speed),
        ]
    if _has_cycles(model):
        figures.append(Figure("shortfall_rate", "shortfall rate", law.shortfall_rate, speed))
    if isinstance(model, fq.Buffer):
        is_exact = law.error_estimate == 0
        lost, unserved = speed / model.efficiency, speed
        figures += [
            Figure(
                "loss_ratio", "loss ratio", law.loss_ratio, _share(lost, model._classes), is_exact
            ),
            Figure(
                "unserved_ratio",
                "unserved ratio",
                law.unserved_ratio,
                _share(unserved, [model.outflow]),
                is_exact,
            ),
        ]
    return Report(
        title=title,
        axes=axes | {"levels": levels},
        cdf=law.cdf(levels),
        parts=[],
        figures=figures,
        phases=_phases(model),
        cdf_in_phase=lambda phase: law.cdf(levels, phase),
        error_estimate=law.error_estimate,
        scheme=None if (scheme := law._scheme_used) is None else repr(scheme),
        plot=law.plot,
    )


def _points(options: Namespace, top: Callable[[], float]) -> Array:
    if options.at is not None:
        return np.array(options.at)
    return np.arange(_DEFAULT_POINTS) * top() / (_DEFAULT_POINTS - 1)


def _share(rate: float, flows: Iterable[fq.Flow | float]) -> float:
    """Give a rate as a share of the flows' mean, or 1 if they have none."""
    try:
        return rate / sum(flow.mean() if isinstance(flow, fq.Flow) else flow for flow in flows)
    except (ValueError, ZeroDivisionError):
        return 1


def _speed(queue: fq.FluidQueue) -> float:
    """Give the scale of the rate at an end: the most that drift, jumps and noise add to it."""
    speeds = np.abs(queue.rates) + sum(jump.rate * jump.size.mean() for jump in queue.jumps)
    if queue.variances is not None:
        speeds = speeds + queue.variances / queue.capacity
    return float(speeds.max())


def _top_level(law: fq.Distribution) -> float:
    """Give the capacity, or a round number above nearly all of the law if that is far lower."""
    capacity, far = law.queue.capacity, float(np.max(law.ppf(0.999)))
    if not 0 < far < capacity / 5:
        return capacity if math.isfinite(capacity) else 1.0
    return _round_up(far)


def _round_up(value: float) -> float:
    decade = 10.0 ** math.floor(math.log10(value))
    return next(step * decade for step in (1, 2, 5, 10, 20) if step * decade >= value)


def _has_cycles(model: Model) -> bool:
    return isinstance(as_model(model), fq.Schedule)


def _load(options: Namespace) -> Model | fq.FluidFluidQueue:
    model = fq.load(options.model)
    if isinstance(model, fq.Flow):
        raise ValueError(
            f"{options.model} is a lone flow, but `{options.question}` needs a buffer. Write a "
            f'file with inflow = "{options.model.name}", an outflow and a capacity.'
        )
    return model


def _buffer(model: object, options: Namespace, asker: str) -> fq.Buffer:
    if not isinstance(model, fq.Buffer):
        raise ValueError(
            f"{options.model} has only net rates, but {asker} needs a buffer: a file with inflow "
            "and outflow."
        )
    return model


def single_queue(options: Namespace) -> Model:
    """Load the model, which must have one level."""
    model = _load(options)
    if isinstance(model, fq.FluidFluidQueue):
        raise ValueError(
            f"{options.model} is a fluid-fluid queue, but `{options.question}` needs a plain or "
            "layered one, a schedule or a buffer. `stationary` takes any."
        )
    return model


def start_at(level: float, words: list[str] | None, queue: Model) -> fq.Point:
    """Give the start at a level, in the phase that the words of `--phase` name."""
    if words is None:
        return fq.Point(level)
    if len(words) == 1:
        is_index = words[0] not in (queue.names or ()) and words[0].removeprefix("-").isdecimal()
        return fq.Point(level, int(words[0]) if is_index else words[0])
    try:
        probabilities = [float(word) for word in words]
    except ValueError:
        raise ValueError(
            f"--phase is {words}, but it must be one phase, or a probability for each. "
            "Put a name with spaces in quotes."
        ) from None
    return fq.Point(level, probabilities)


def _accuracy(options: Namespace) -> dict[str, Any]:
    if options.cells is None:
        return {"tolerance": options.tolerance, "budget": options.budget}
    order = {} if options.order is None else {"order": options.order}
    return {"scheme": fq.QBDRAP(options.cells, **order)}


def _phases(queue: Model) -> list[str]:
    return list(queue.names or map(str, range(queue.phases)))
