"""What the reports of `size` and `fit` say of a record and its fit."""

import re
from argparse import Namespace
from collections.abc import Iterable
from typing import TYPE_CHECKING, cast

import fluidq as fq
from fluidq._fit_plot import draw_panels
from fluidq._record import GOOD_FIT, POOR_FIT

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from fluidq._files.records import Record

_ROLES = ("inflow", "outflow")


def level_unit(record: "Record | None", options: Namespace) -> str | None:
    """Give the unit of the level, if the file gives that of the flows."""
    if record is None or len(units := {c.unit for c in record.columns.values()} - {""}) != 1:
        return None
    unit, time = units.pop(), record.time_unit
    is_amount = any(column.is_amount for column in record.columns.values())
    if options.amounts or (is_amount and record.step == 1):
        return unit
    if time == "hour" and re.fullmatch("[kmg]?w", unit.lower()):
        return f"{unit}h"
    if time == "hour" and unit.endswith("/h"):
        return unit.removesuffix("/h")
    return f"{unit} × {time or 'unit of --step'}"


def describe(record: "Record") -> list[tuple[str, str]]:
    """Say how long the record is, and what the unit of time is."""
    unit, step = record.time_unit, record.step
    source = " and ".join(column.name for column in record.time_columns)
    if unit is None:
        length, how = f"{step:g}", "as --step gives"
    elif unit == "hour":
        length, how = f"{step:g} h", f"from {source}"
    elif step == 1:
        length = f"one {unit}" if unit[0].isalpha() else unit
        how = f"from {source}" if source else "with no time column"
        how += "; that is the unit of time"
    else:
        length, how = f"{step:g} × {unit}", f"from {source}"
    return [("record", f"{len(record.values):,} steps of {length}, {how}")]


def fit_lines(record: "Record", flows: dict[str, fq.Flow]) -> list[tuple[str, str]]:
    """Say what each flow is, and how well it is fitted."""
    lines = []
    for role in _ROLES:
        if role in record.constants:
            lines.append((role, f"constant at {record.constants[role]:g}"))
        elif role in flows:
            column, misfit = record.columns[role], flows[role].misfit or 0
            verdict = "good" if misfit <= GOOD_FIT else "fair" if misfit <= POOR_FIT else "poor"
            unit = "" if column.is_amount and record.step != 1 else column.unit
            mean = f"{flows[role].mean():.5g} {unit}".strip()
            lines.append((role, f"{column.name}: mean {mean}, {verdict} fit (misfit {misfit:.2f})"))
    flow = next(iter(flows.values()))
    cycle = "" if flow.durations is None else f", through a period of {flow.durations.sum():g}"
    return [*lines, ("model", f"{flow.phases} phase{'s' * (flow.phases > 1)}{cycle}")]


def fit_fields(record: "Record | None", flows: dict[str, fq.Flow]) -> dict[str, object]:
    """Give the same for programs."""
    if record is None:
        return {}
    fields: dict[str, object] = {
        "steps": len(record.values),
        "step": record.step,
        "time_unit": record.time_unit,
        "phases": next(iter(flows.values())).phases,
    }
    for role in _ROLES:
        column, flow = record.columns.get(role), flows.get(role)
        fields[role] = {
            "column": column and column.name,
            "unit": (column and column.unit) or None,
            "mean": record.constants.get(role) if flow is None else flow.mean(),
            "misfit": None if flow is None else flow.misfit,
        }
    return fields


def plot_fits(
    ax: "Axes", record: "Record", flows: dict[str, fq.Flow], cycles: Iterable[float]
) -> None:
    """Draw a row of panels for each flow, in the place of the axes: memory, spread and cycles."""
    figure, periods = cast("Figure", ax.figure), sorted(set(cycles))
    ax.remove()
    figure.set_size_inches(3.6 * (2 + len(periods)), 3.6 * len(flows))
    rows = figure.subfigures(len(flows), 1, squeeze=False)[:, 0]
    for row, (role, flow) in zip(rows, flows.items(), strict=True):
        row.suptitle(f"{role}: {plain(record.columns[role].name[:60])}")
        assert flow._record is not None
        draw_panels(row, flow._native, flow._record)


def plain(name: str) -> str:
    """Keep Matplotlib from reading a name as TeX."""
    return name.replace("$", r"\$")
