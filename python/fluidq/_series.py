"""Reads a record: values at even steps, in an array or a pandas object."""

import math
from typing import Any

import numpy as np

from fluidq._arguments import Array, as_array, as_number, brief

_HOUR = np.timedelta64(1, "h")


def read_series(
    series: object, step: object, argument: str = "series"
) -> tuple[Array, float, tuple[str, ...] | None]:
    """Give the values with a column for each series, the step, and the columns' names if any.

    With no step, it comes from a time index, in hours, or else is 1.
    """
    names = _names(series)
    values = _values(series, argument)
    if values.ndim not in (1, 2) or 0 in values.shape[1:]:
        raise ValueError(
            f"{argument} has shape {values.shape}, but it must be a flat sequence of numbers, or a "
            "table with a row for each step."
        )
    values = values.reshape(len(values), values.shape[1] if values.ndim == 2 else 1)
    if not np.isfinite(values).all():
        bad = ~np.isfinite(values)
        row, column = np.unravel_index(bad.argmax(), bad.shape)
        place = f" of column {names[column] if names else column}" * (values.shape[1] > 1)
        raise ValueError(
            f"{argument} holds {values[row, column]} at position {row}{place}, and {bad.sum()} "
            "such values in all, but each must be a finite number. Fill the gaps first, as with "
            "pandas' interpolate, or take a stretch without any."
        )
    indexed = _index_step(getattr(series, "index", None), argument)
    if step is None:
        return values, indexed or 1.0, names
    length = as_number(step, "step")
    if not 0 < length < math.inf:
        raise ValueError(f"step is {length:g}, but it must be positive and finite.")
    return values, length, names


def _names(series: object) -> tuple[str, ...] | None:
    if (columns := getattr(series, "columns", None)) is not None:
        return tuple(map(str, columns))
    name = getattr(series, "name", None)
    return (name,) if isinstance(name, str) else None


def _values(series: Any, argument: str) -> Array:
    if not hasattr(series, "iloc"):
        return as_array(series, argument)
    kinds = series.dtypes if hasattr(series, "columns") else {series.name: series.dtype}
    for name, kind in kinds.items():
        if kind.kind not in "fiubO" or str(kind) in ("str", "string", "category"):
            raise TypeError(
                f"{argument} holds {kind} in column {brief(name)}, but it must hold numbers only. "
                "Leave that column out, or make times the index."
            )
    # A missing value of pandas' own is then refused like any other.
    return as_array(series.astype(float), argument)


def _index_step(index: Any, argument: str) -> float | None:
    """Give the hours between the rows of a time index. Calendar months count as even steps."""
    if hasattr(index, "to_timestamp") and hasattr(index, "freq") and len(index):
        index = index.to_timestamp() if str(index.dtype).startswith("period") else index
    if getattr(getattr(index, "dtype", None), "kind", "") not in ("M", "m") or len(index) < 2:
        return None
    gaps = np.asarray(index[1:] - index[:-1]) / _HOUR
    usual = float(np.median(gaps))
    # A day has 23 or 25 hours where the clocks change, and a month 28 to 31 days.
    slack = 0.11 if usual >= 28 * 24 - 1 else 1.01 / usual if usual >= 24 else 1e-3
    uneven = ~(np.abs(gaps - usual) <= slack * usual) | ~(gaps > 0)
    if not uneven.any():
        return usual if usual < 28 * 24 - 1 and np.ptp(gaps) in (0, 1, 2) else float(gaps.mean())
    k = int(uneven.argmax())
    fault = (
        "a time is missing"
        if np.isnan(gaps[k])
        else "a time is repeated"
        if gaps[k] == 0
        else "the times are not in order"
        if gaps[k] < 0
        else f"there are {gaps[k]:g} hours, where most steps have {usual:g}"
    )
    raise ValueError(
        f"in the index of {argument}, from {index[k]} to {index[k + 1]} {fault}, but a record "
        "needs even steps. Sort and resample it, with its time zone if the clocks change. To take "
        "the rows as they stand, pass its values and a step."
    )
