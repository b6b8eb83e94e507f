"""A fitted flow's record, under the key `record` of its table in a model file."""

import math
from typing import Any

import numpy as np

from fluidq._arguments import Array, as_array, brief, read_only
from fluidq._files.document import require_keys
from fluidq._files.text import FileError
from fluidq._files.values import number, whole_number
from fluidq._record import Record, Source

_SOURCE_KEYS = (
    "label",
    "weights",
    "step",
    "cycles",
    "widths",
    "phases",
    "windows",
    "variances",
    "columns",
)


def record_keys(record: Record) -> dict[str, Any]:
    """Give the table of a record."""
    sources = tuple(
        {
            "label": source.label,
            "weights": weights,
            "step": source.step,
            "cycles": source.cycles,
            "widths": source.widths,
            "phases": source.phases,
            "windows": source.windows,
            "variances": source.variances.reshape(-1, len(source.windows)),
            "columns": source.values.T,
        }
        for source, weights in record.terms
    )
    return {"constant": record.constant, "sources": sources}


def read_record(table: object) -> Record:
    """Read what `record_keys` gave."""
    try:
        if not isinstance(table, dict):
            raise FileError(f"it is {brief(table)}, but it must be a table.")
        require_keys(table, "a record", ["constant", "sources"], [])
        sources = table["sources"]
        if not (
            isinstance(sources, list) and sources and all(isinstance(s, dict) for s in sources)
        ):
            raise FileError(f"sources is {brief(sources)}, but it must list tables.")
        constant = float(_finite([number(table["constant"], "constant")], "constant", 1)[0])
        return Record(tuple(map(_term, sources)), constant)
    except (ValueError, TypeError) as error:
        raise FileError(f"in record, {error} Without that key, the flow still loads.") from None


def _term(table: dict[str, Any]) -> tuple[Source, tuple[float, ...]]:
    require_keys(table, "a source", _SOURCE_KEYS, [])
    columns, variances = (_finite(table[key], key, 2) for key in ("columns", "variances"))
    weights, cycles, widths, windows = (
        _finite(table[key], key, 1) for key in ("weights", "cycles", "widths", "windows")
    )
    step, length = number(table["step"], "step"), columns.shape[1]
    if not (
        isinstance(table["label"], str)
        and 0 < step < math.inf
        and length >= 20
        and len(weights) == len(columns)
        and len(windows) > 1
        and variances.shape == (2 * len(columns), len(windows))
        and np.all(variances >= 0)
        and np.all(windows >= 1)
        and np.all((widths >= 1) & (widths < length))
        and np.all(np.diff(cycles, prepend=1.99 * step) > 0)
        and np.all(cycles < 1.1 * length * step)
    ):
        raise FileError("the parts of a source do not agree.")
    source = Source(
        table["label"],
        read_only(np.ascontiguousarray(columns.T)),
        step,
        tuple(cycles.tolist()),
        tuple(map(int, widths)),
        min(whole_number(table["phases"], "phases", 1), length),
        windows,
        variances.reshape(2, len(columns), -1),
    )
    return source, tuple(weights.tolist())


def _finite(value: object, key: str, axes: int) -> Array:
    array = as_array(value, key)
    if array.ndim != axes or not np.isfinite(array).all():
        raise FileError(f"{key} is {brief(value)}, but it must hold finite numbers on {axes} axes.")
    return array
