"""`fluidq size` and `fluidq fit`: from a record or a model file to a summary."""

import math
import warnings
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields
from typing import TYPE_CHECKING, Any

import fluidq as fq
from fluidq._cli.questions import Model, single_queue, start_at
from fluidq._cli.record_options import TARGETS
from fluidq._cli.record_report import describe, fit_fields, fit_lines, level_unit, plain, plot_fits
from fluidq._cli.report import Summary
from fluidq._files.record_request import RecordRequest

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from fluidq._files.records import Record

_MODEL_SUFFIXES = (".toml", ".json")
_RECORD_OPTIONS = tuple(field.name for field in fields(RecordRequest))


def size(options: Namespace) -> Summary:
    """Find the value that just meets the target."""
    _check_size(options)
    record = None
    flows: dict[str, Any] = {}
    if options.model.suffix.lower() in _MODEL_SUFFIXES:
        model = _loaded(options)
    else:
        record, flows = _fitted(options, needs_outflow=True)
        model = fq.Buffer(**flows, **record.constants, **_buffer_keywords(options))
    name = next(name for name in TARGETS if getattr(options, name) is not None)
    target = getattr(options, name)
    has_start = options.start is not None or options.phase is not None
    result = fq.size(
        model,
        vary=options.vary,
        within=options.within,
        start=start_at(options.start or 0, options.phase, model) if has_start else None,
        **{name: target},
    )
    interval = result.interval if options.interval else None

    unit = level_unit(record, options) if options.vary in ("capacity", "start") else None
    question = result._question
    lines = [(question.value_name, _shown(unit, result.value))]
    if interval is not None:
        lines.append(("90% interval", _shown(unit, *interval)))
    if result.replay is not None:
        needed = _shown(unit, result.replay) if result.replay < math.inf else "no finite value"
        verb = "allows" if question.is_rising else "needs"
        lines.append((f"the record itself {verb}", needed))
    lines.append((question.risk_name, f"{result.achieved:.4g}"))

    def plot(ax: "Axes") -> None:
        result.plot(ax, interval=options.interval)
        if unit:
            ax.set_xlabel(f"{ax.get_xlabel()} ({plain(unit)})")

    return Summary(
        title=f"The {question.value_name} at which the {question.risk_name} is {target:g}",
        blocks=[lines, [] if record is None else describe(record) + fit_lines(record, flows)],
        fields={
            "value": result.value,
            "replay": result.replay,
            "interval": interval,
            "achieved": result.achieved,
            "vary": options.vary,
            "target": name,
            "unit": unit,
            **fit_fields(record, flows),
        },
        plot=plot,
    )


def fit(options: Namespace) -> Summary:
    """Fit the flows, and save their buffer."""
    if options.model.suffix.lower() in _MODEL_SUFFIXES:
        raise ValueError(f"{options.model} is a model file, but `fit` needs records: CSV or Excel.")
    if options.save is not None and options.save.suffix.lower() not in _MODEL_SUFFIXES:
        raise ValueError(f"--save is {str(options.save)!r}, but it must end in .toml or .json.")
    keywords = _buffer_keywords(options)
    record, flows = _fitted(options, needs_outflow=bool(keywords))
    is_lone = options.outflow is None
    model = flows["inflow"] if is_lone else fq.Buffer(**flows, **record.constants, **keywords)
    lines = fit_lines(record, flows)
    if options.save is not None:
        model.save(options.save)
        lines.append(("saved as", str(options.save)))
    return Summary(
        title=f"The fit to {options.model.name}",
        blocks=[describe(record) + lines],
        fields=fit_fields(record, flows),
        plot=lambda ax: plot_fits(ax, record, flows, options.cycles or ()),
    )


def _check_size(options: Namespace) -> None:
    """Refuse, before a long fit, an option that would have no effect."""
    varied = options.vary
    if varied in ("capacity", "start") and getattr(options, varied) is not None:
        raise ValueError(
            f"--{varied} is given, but that is what is to be found. Leave it out, or name "
            "something else by --vary."
        )
    if options.within is None and (options.start is not None or options.phase or varied == "start"):
        raise ValueError("the start does not matter in the long run. Give --within, a time.")
    if options.phase and options.start is None and varied != "start":
        raise ValueError("--phase is given, but no level to start from. Give --start too.")


def _buffer_keywords(options: Namespace) -> dict[str, Any]:
    given = {key: getattr(options, key) for key in ("capacity", "efficiency", "max_rate")}
    return {key: value for key, value in given.items() if value is not None}


def _loaded(options: Namespace) -> Model:
    for name in (*_RECORD_OPTIONS, "cycles", "phases"):
        if getattr(options, name) != getattr(RecordRequest, name, None):
            flag = "no-daylight-saving" if name == "daylight_saving" else name
            raise ValueError(f"--{flag} is for records, but {options.model} is a model file.")
    model = single_queue(options)
    if not (changes := _buffer_keywords(options)):
        return model
    if not isinstance(model, fq.Buffer):
        raise ValueError(
            f"--{next(iter(changes)).replace('_', '-')} is for a buffer, but {options.model} has "
            "only net rates. Change the file instead."
        )
    kept = {key: getattr(model, key) for key in ("capacity", "efficiency", "max_rate")}
    keywords: dict[str, Any] = kept | model._ends() | changes
    return fq.Buffer(model.inflow, model.outflow, **keywords)


def _fitted(options: Namespace, *, needs_outflow: bool) -> "tuple[Record, dict[str, Any]]":
    from fluidq._files.records import read_record

    if needs_outflow and options.outflow is None:
        raise ValueError(
            f"--outflow is needed for a buffer: a column of {options.model}, or a constant rate."
        )
    request = RecordRequest(**{name: getattr(options, name) for name in _RECORD_OPTIONS})
    record = read_record(options.model, request)
    with _in_the_files_terms(options, record):
        flows = fq.fit(
            record.values, record.step, cycles=options.cycles or (), phases=options.phases
        )
    listed = flows if isinstance(flows, tuple) else (flows,)
    return record, dict(zip(record.columns, listed, strict=True))


@contextmanager
def _in_the_files_terms(options: Namespace, record: "Record") -> Iterator[None]:
    """Give the fit's messages the names of the file and its columns, which it does not know."""
    try:
        with warnings.catch_warnings(record=True, action="always") as caught:
            yield
    except ValueError as error:
        unit = f" The unit of time is the {record.time_unit}." if record.time_unit else ""
        cause = str(error).replace("series has", "it has").replace("cycles holds", "--cycles holds")
        raise ValueError(f"{options.model}: {cause}{unit * ('--cycles' in cause)}") from None
    names = [repr(column.name) for column in record.columns.values()]
    subjects = {"the record ": names[0], "column 0 ": names[0], "column 1 ": names[-1]}
    for warning in caught:
        text = str(warning.message).replace("to cycles", "to --cycles")
        if subject := next((s for s in subjects if text.startswith(s)), None):
            text = f"{subjects[subject]} {text.removeprefix(subject)}"
        warnings.warn(text, warning.category, stacklevel=2)


def _shown(unit: str | None, *values: float) -> str:
    """Give four digits, and all of those before the point."""
    texts = (f"{value:.0f}" if 1e3 <= value < 1e12 else f"{value:.4g}" for value in values)
    return " to ".join(texts) + (f" {unit}" if unit else "")
