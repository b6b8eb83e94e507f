"""Builds a model from a file whose keys are its constructor's arguments."""

import re
from pathlib import Path

from fluidq._arguments import brief
from fluidq._buffer import Buffer
from fluidq._buffer_reader import FLOWS, read_buffer
from fluidq._files.document import (
    FLOW_KEYS,
    Document,
    nearest,
    read_document,
    require_keys,
    require_version,
)
from fluidq._files.text import FileError
from fluidq._files.values import Arrays, numbers
from fluidq._flow import Flow
from fluidq._flow_reader import Setting, read_flow_file
from fluidq._fluid_fluid_queue import FluidFluidQueue
from fluidq._queue import FluidQueue
from fluidq._queue_reader import END_RATES, meant_keys, read_queue
from fluidq._schedule import Schedule
from fluidq._schedule_reader import read_schedule


def load_model(path: Path) -> FluidQueue | Schedule | FluidFluidQueue | Buffer | Flow:
    """Read a model, and put the file's name in front of any complaint."""
    try:
        document = read_document(path)
        require_version(document)
        arrays = Arrays(path.parent)
        if _is_buffer(document):
            return read_buffer(document, path.parent)
        if _is_flow(document):
            return read_flow_file(document, Setting(path.parent))
        meant = meant_keys(document)
        if "first" in meant and meant.isdisjoint(("generator", "generators")):
            return _fluid_fluid(document, arrays)
        if meant & {"durations", "queues"} or "periodic" in document:
            return read_schedule(document, arrays)
        return read_queue(document, arrays)
    except FileError as error:
        raise ValueError(_for_a_file(str(error.located(path)))) from None
    except (ValueError, TypeError) as error:
        raise ValueError(_for_a_file(f"{path}: {error}")) from None


def _is_buffer(document: Document) -> bool:
    if not document.keys().isdisjoint(FLOWS):
        return True
    # A slip in both keys must not hide the kind.
    return document.keys().isdisjoint(("rates", "queues")) and all(
        any(nearest(key, FLOWS) == flow for key in list(document)[:20]) for flow in FLOWS
    )


def _is_flow(document: Document) -> bool:
    """A generator and rates alone are no flow, since they may be a queue that lacks a capacity."""
    keys = document.keys()
    if {"generator", "rates"} <= keys <= {"generator", "rates", "names", "durations", "version"}:
        raise FileError(
            "the key 'capacity' is missing: a queue needs one. If this is a flow, put its keys "
            "under the heading [flow]."
        )
    is_queue = not keys.isdisjoint(("capacity", "edges", "queues"))
    return "flow" in keys or not (is_queue or keys.isdisjoint(FLOW_KEYS))


def _for_a_file(message: str) -> str:
    """Put a model file's options in the place of the constructor's advice, which is code."""
    advice = re.search(r"\nIts (columns do|entries look rounded).*", message)
    if advice is None:
        return message
    is_transposed, is_rounded = advice[1] == "columns do", "round" in advice[0]
    cause = "Its columns do" if is_transposed else "Its entries look rounded"
    cause += ", but for rounding" * (is_transposed and is_rounded)
    options = ", transpose = true" * is_transposed + ", rounded = true" * is_rounded
    return (
        f"{message[: advice.start()]}\n{cause}: give the matrix as "
        f'{{file = "..."{options}}} or {{rows = [...]{options}}}.'
    )


def _fluid_fluid(document: Document, arrays: Arrays) -> FluidFluidQueue:
    required = ["first", "edges", "rates"]
    require_keys(document, "a fluid-fluid queue", required, [*END_RATES, "version"])
    if not isinstance(document["first"], dict):
        raise FileError(f"first is {brief(document['first'])}, but it must hold a queue's keys.")
    try:
        require_version(document["first"])
        first = read_queue(document["first"], arrays)
    except (ValueError, TypeError) as error:
        raise FileError(f"in first, {error}") from None
    edges = numbers(document["edges"], "edges", 1)
    rates = arrays.read(document["rates"], "rates", (len(edges) - 1, first.phases))
    ends = {
        key: arrays.read(document[key], key, (first.phases,))
        for key in END_RATES
        if document.get(key) is not None
    }
    arrays.names(first.names)
    return FluidFluidQueue(first, edges, rates, **ends)
