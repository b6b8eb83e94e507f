"""Reads the flows of a record, at even steps, from a text file or a workbook."""

import gc
import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from fluidq._arguments import Array
from fluidq._files.calendars import Axis
from fluidq._files.cells import Row
from fluidq._files.columns import Column, find_column, key, listed, namesakes
from fluidq._files.numerals import readings
from fluidq._files.record_request import Notes, RecordRequest, counted
from fluidq._files.record_source import open_record
from fluidq._files.record_table import SAMPLE, RecordTable, kind
from fluidq._files.record_times import read_times
from fluidq._files.record_values import read_values
from fluidq._files.spacing import evenly
from fluidq._files.text import FileError, LimitError


@dataclass(frozen=True)
class Record:
    """Mean rates over even steps. The keys of the flows are "inflow" and "outflow"."""

    #: A row for each step, and a column for each of `columns`.
    values: Array
    columns: dict[str, Column]
    constants: dict[str, float]
    step: float
    #: Of the step: "hour", "month", "year" and so on, or "row", or None if the user gave the step.
    time_unit: str | None
    time_columns: list[Column]


def read_record(path: Path, request: RecordRequest) -> Record:
    """Read a record. Each rule that changes it gives a warning, and what has no rule an error."""
    # The collector would scan the rows again and again as they pile up, and they form no cycles.
    is_collecting = gc.isenabled()
    gc.disable()
    try:
        return _read(path, request, Notes(path))
    except LimitError as error:
        advice = "Keep only the columns that are needed, or call fluidq.fit from Python."
        raise FileError(f"{error.excess} {advice}").located(path) from None
    except FileError as error:
        raise error.located(path) from None
    finally:
        if is_collecting:
            gc.enable()


def _read(path: Path, request: RecordRequest, notes: Notes) -> Record:
    table = open_record(path, request, notes)
    columns, constants = _flows(table, request, notes)
    times = read_times(table, columns.values(), request, notes)
    if times is None:
        table = _with_empty_lines(table, notes)
    values, described = read_values(table, list(columns.values()), request, notes)
    lines = np.array(table.lines)
    if times is None and _ends_in_total(values):
        notes("the last row is left out, as it is the sum of the others.", lines[-1])
        values, lines = values[:-1], lines[:-1]
    if len(values) < 2:
        raise FileError("it has one row of numbers, which is no record.", lines[0])
    axis = Axis(np.arange(len(values), dtype=float), "row") if times is None else times.axis
    values, step, unit = evenly(axis, values, lines, request, notes)
    if request.step is not None and unit == "hour" and abs(request.step / step - 1) > 1e-3:
        notes(f"its times are {step:g} h apart, but the step is {request.step:g}, as --step says.")
    is_kept = request.step is None or (unit != "row" and abs(request.step / step - 1) <= 1e-3)
    step = request.step or step
    _check_units(described, step, request, notes)
    return Record(
        values / step if request.amounts else values,
        dict(zip(columns, described, strict=True)),
        constants,
        step,
        unit if is_kept else None,
        [] if times is None else times.columns,
    )


def _flows(
    table: RecordTable, request: RecordRequest, notes: Notes
) -> tuple[dict[str, Column], dict[str, float]]:
    """Tell columns from constants. A number for the inflow is a column's, unless it cannot be."""
    columns: dict[str, Column] = {}
    constants: dict[str, float] = {}
    if (outflow := request.outflow) is not None:
        if (rate := _constant(outflow, "--outflow")) is None:
            columns["outflow"] = find_column(table.columns, outflow, "--outflow")
        else:
            constants["outflow"] = rate
            is_doubtful = (
                not table.has_header and outflow.isdigit() and 1 < rate <= len(table.columns)
            )
            if is_doubtful or namesakes(table.columns, outflow):
                found = find_column(table.columns, outflow, "--outflow")
                notes(
                    f"--outflow {outflow} is taken as a constant rate. For the column, write "
                    f"column{found.index + 1}."
                )
    inflow = request.inflow
    if inflow is None:
        numeric = [c for c in table.columns if "number" in map(kind, table.cells(c, SAMPLE))]
        if len(numeric) != 1 or columns:
            raise FileError(f"--inflow is needed. Choose from {listed(numeric or table.columns)}.")
        return {"inflow": numeric[0]}, constants
    rate = _constant(inflow, "--inflow")
    if rate is not None and columns and (table.has_header or not inflow.isdigit()):
        return columns, {"inflow": rate}
    return {"inflow": find_column(table.columns, inflow, "--inflow"), **columns}, constants


def _constant(text: str, option: str) -> float | None:
    found = readings(text)
    if not found:
        return None
    if "," in text or not 0 <= found.get(".", -1) < math.inf:
        raise FileError(
            f"{option} is {text}, but it must be a column, or a finite rate that is not negative, "
            "with a point for decimals."
        )
    return found["."]


def _with_empty_lines(table: RecordTable, notes: Notes) -> RecordTable:
    """With no times, an empty line is a missing value in a lone column, and nothing in a table."""
    lines = table.lines
    empty = sorted(set(range(lines[0], lines[-1])).difference(lines, table.comments))
    if not empty or len(empty) == len(lines) - 1:  # the second is a file with double spacing
        return table
    if len(table.columns) > 1:
        notes(f"{counted(len(empty), 'empty row')} skipped, with no times to show a gap.", empty[0])
        return table
    rows = table.rows + [Row(line, [], 1) for line in empty]
    return replace(table, rows=sorted(rows, key=lambda row: row.line))


def _ends_in_total(values: Array) -> bool:
    rest, last = values[:-1], values[-1]
    is_sum = abs(np.nansum(rest, axis=0) - last) <= 1e-6 * last
    return bool(np.all(is_sum & (np.count_nonzero(rest, axis=0) > 10)))


def _check_units(columns: list[Column], step: float, request: RecordRequest, notes: Notes) -> None:
    first, last = columns[0], columns[-1]
    if first.unit and last.unit and key(first.unit) != key(last.unit):
        notes(
            f"{first.name!r} is in {first.unit} and {last.name!r} in {last.unit}, but nothing is "
            "converted. Give both in one unit."
        )
    if first.is_amount and step != 1 and not request.amounts:
        notes(
            f"{first.name!r} is in {first.unit}, but its values are taken as rates, which last for "
            f"a step of {step:g}. If each is the amount in its step, give --amounts."
        )
