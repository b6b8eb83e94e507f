"""Builds a schedule from a model file: from a table of rates, or from a list of queues."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from fluidq._arguments import as_flag, brief
from fluidq._files.document import SCHEDULE_KEYS, Document, require_keys
from fluidq._files.request import ANY
from fluidq._files.text import FileError
from fluidq._files.values import Arrays, names_file, number
from fluidq._queue import FluidQueue
from fluidq._queue_reader import OPTIONS, read_keywords, read_queue, refuse_keys_under_a_jump
from fluidq._schedule import Schedule

_QUEUE_KEYS = ("generator", "generators", "edges", "rates", "capacity", *OPTIONS)


def read_schedule(document: Document, arrays: Arrays) -> Schedule:
    """Read a schedule. A queue's keys at the top of the file hold for every segment."""
    refuse_keys_under_a_jump(document)
    _refuse_keys_under_a_queue(document)
    require_keys(document, "a schedule", ["durations"], ["periodic", "queues", *_QUEUE_KEYS])
    queues = _listed(document, arrays) if "queues" in document else _tabled(document, arrays)
    return Schedule(
        queues,
        read_durations(document["durations"], arrays.folder, len(queues)),
        periodic=as_flag(document.get("periodic", True), "periodic"),
    )


def _refuse_keys_under_a_queue(document: Document) -> None:
    """In TOML, all that follows a `[[queues]]` heading belongs to that queue."""
    queues = document.get("queues")
    last = queues[-1] if isinstance(queues, list) and queues else None
    for key in SCHEDULE_KEYS:
        if isinstance(last, dict) and key in last:
            raise FileError(
                f"{key!r} stands in a queue, but it is a key of the schedule. "
                "Move it above the queues."
            )


def _listed(document: Document, arrays: Arrays) -> list[FluidQueue]:
    listed = document["queues"]
    if not isinstance(listed, list) or not all(isinstance(entry, dict) for entry in listed):
        raise FileError(f"queues is {brief(listed)}, but it must list tables of a queue's keys.")
    shared = {key: value for key, value in document.items() if key not in SCHEDULE_KEYS}
    return _each("queues[{}]", len(listed), lambda k: read_queue(shared | listed[k], arrays))


def _tabled(document: Document, arrays: Arrays) -> list[FluidQueue]:
    if "edges" in document:
        raise FileError(
            "edges is for layers, but this schedule has a table of rates, a row for each segment. "
            "Give each segment's rates as queues = [{rates = [...]}, ...]."
        )
    own = "generators" in document
    required = ["durations", "generators" if own else "generator", "rates", "capacity"]
    require_keys(document, "a schedule with a table of rates", required, ["periodic", *OPTIONS])
    listed = document["generators"] if own else [document["generator"]]
    if not isinstance(listed, list) or not listed:
        raise FileError(
            f"generators is {brief(listed)}, but it must list a matrix for each segment."
        )
    generators = [
        arrays.read(value, f"generators[{k}]" if own else "generator")
        for k, value in enumerate(listed)
    ]
    phases, durations = generators[0].shape[0], document["durations"]
    rows = len(listed) if own else len(durations) if isinstance(durations, list) else ANY
    table = document["rates"]
    if isinstance(table, list) and not (table and all(isinstance(row, list) for row in table)):
        raise FileError(
            f"rates is {brief(table)}, but it must have a row for each segment, "
            "with a rate for each phase."
        )
    rates = arrays.read_by_segment(table, "rates", (rows, phases))
    if own and len(rates) != rows:
        raise FileError(
            f"generators lists {rows} matrices, but rates has {len(rates)} rows. "
            "Give one of each for each segment, or one generator for all."
        )
    capacity = number(document["capacity"], "capacity")
    keywords = read_keywords(document, arrays, (phases,))
    return _each(
        "segment {}",
        len(rates),
        lambda k: FluidQueue(generators[k if own else 0], rates[k], capacity, **keywords),
    )


def _each(place: str, count: int, make: Callable[[int], FluidQueue]) -> list[FluidQueue]:
    """Make the queue of each segment, and say in which one a fault lies."""
    queues = []
    for k in range(count):
        try:
            queues.append(make(k))
        except (ValueError, TypeError) as error:
            raise FileError(f"in {place.format(k)}, {error}") from None
    return queues


def read_durations(value: object, folder: Path, count: int) -> Any:
    """Read one length for all segments, or one for each."""
    if not names_file(value) and not isinstance(value, list | dict):
        return number(value, "durations")
    # With a reader of its own, since the labels of segments name no phases.
    return Arrays(folder).read_by_segment(value, "durations", (count,))
