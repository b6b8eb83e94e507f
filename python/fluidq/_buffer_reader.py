"""Builds a buffer from the keys of a model file."""

import math
from pathlib import Path

from fluidq._buffer import Buffer
from fluidq._files.document import Document, require_keys
from fluidq._files.text import FileError
from fluidq._files.values import Arrays, names_file, number
from fluidq._flow import FlowLike
from fluidq._flow_reader import CHAIN_KEYS, Chain, Setting, read_flow
from fluidq._queue_reader import read_keywords

FLOWS = ("inflow", "outflow")
_DEFAULTS = {"capacity": math.inf, "efficiency": 1, "max_rate": math.inf}
_ENDS = ("lower", "upper", "generator_at_lower", "generator_at_upper")


def read_buffer(document: Document, folder: Path) -> Buffer:
    """Read a buffer. A generator at the top of the file is a chain that its flows may share."""
    _refuse_misplaced_keys(document)
    require_keys(document, "a buffer", FLOWS, [*_DEFAULTS, *_ENDS, *CHAIN_KEYS, "version"])
    top = {key: document[key] for key in CHAIN_KEYS if key in document}
    setting = Setting(folder, Chain({"": top}, folder) if top else None)
    inflow = _inflow(document["inflow"], setting)
    outflow = read_flow(document["outflow"], "outflow", setting)
    if setting.shared and not setting.shared.is_used:
        raise FileError(
            "generator stands at the top, but no flow is on its chain. Give inflow or outflow as "
            "a rate for each phase, or leave it out."
        )
    arrays = Arrays(folder)
    ends = read_keywords({key: document[key] for key in _ENDS if key in document}, arrays, ())
    labels = ends.pop("names")
    sizes = {key: number(document.get(key, default), key) for key, default in _DEFAULTS.items()}
    buffer = Buffer(inflow, outflow, **sizes, **ends)
    if labels:
        arrays.names(buffer.names)
    return buffer


def _inflow(value: object, setting: Setting) -> "FlowLike | list[FlowLike]":
    """Under a shared chain a list of numbers is its rates. Any other list is of classes."""
    if not isinstance(value, list) or (
        setting.shared and not any(isinstance(v, list | dict) or names_file(v) for v in value)
    ):
        return read_flow(value, "inflow", setting)
    return [read_flow(entry, f"inflow[{k}]", setting) for k, entry in enumerate(value)]


def _refuse_misplaced_keys(document: Document) -> None:
    """In TOML, all that follows a heading such as `[inflow]` belongs to that flow."""
    for name in FLOWS:
        flow = document.get(name)
        last = flow[-1] if isinstance(flow, list) and flow else flow
        for key in *FLOWS, *_DEFAULTS, *_ENDS, "version":
            if isinstance(last, dict) and key in last:
                raise FileError(
                    f"{key!r} stands in {name}, but it is a key of the buffer. "
                    "Move it above the flows."
                )
    if "durations" in document:
        raise FileError(
            "'durations' stands at the top, but it is a key of a flow. Give each flow that has a "
            "cycle as {rates = [...], durations = ...}."
        )
