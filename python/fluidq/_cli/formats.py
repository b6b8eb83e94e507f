"""A report as a table for people, and at full precision as CSV or JSON for programs."""

import csv
import io
import json
import math
import re
from collections.abc import Iterable, Sequence

import numpy as np

from fluidq._arguments import Array
from fluidq._cli.report import Figure, Report

# A scheme's own answer, and an exact law, are held to this.
_LEAST_ERROR = 1e-8


def _as_table(report: Report) -> str:
    error = max(report.error_estimate or 0, _LEAST_ERROR)

    def column(figure: Figure) -> list[str]:
        values = np.reshape(figure.values, -1)
        errors = (
            _LEAST_ERROR * abs(values) if figure.is_exact else [error * figure.scale] * values.size
        )
        return [figure.label, *map(_rounded, values, errors)]

    name, points = next(iter(report.axes.items()))
    axis = ["time" if name == "times" else "x", *(f"{point:.12g}" for point in points)]
    if len(report.axes) == 2:
        levels = zip(report.axes["levels"], report.cdf.T, strict=True)
        cdf = [Figure("", f"x={level:.12g}", values) for level, values in levels]
        beside = [axis]
    else:
        cdf = [Figure("", "cdf", report.cdf), *report.parts]
        beside = []
    blocks = [
        report.title,
        _aligned([axis, *map(column, cdf)]),
        _aligned([*beside, *map(column, report.figures)]),
        _accuracy(report),
    ]
    return "\n\n".join(blocks) + "\n"


def _as_csv(report: Report) -> str:
    grids = np.meshgrid(*report.axes.values(), indexing="ij")
    columns = [
        *((name.removesuffix("s"), grid) for name, grid in zip(report.axes, grids, strict=True)),
        ("cdf", report.cdf),
        *((part.key, part.values) for part in report.parts),
        *((_phase_heading(name), report.cdf_in_phase(i)) for i, name in enumerate(report.phases)),
    ]
    headings = [*(heading for heading, _ in columns), "error_estimate"]
    rows = np.column_stack([values.reshape(-1) for _, values in columns]).tolist()
    return csv_text([headings, *([*row, report.error_estimate] for row in rows)])


def csv_text(rows: Iterable[Iterable[object]]) -> str:
    """Join rows as CSV."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    # Without a byte-order mark, Excel reads UTF-8 as the local code page.
    return ("" if text.getvalue().isascii() else "\ufeff") + text.getvalue()


def _as_json(report: Report) -> str:
    record = {
        **{name: _listed(points) for name, points in report.axes.items()},
        "cdf": _listed(report.cdf),
        **{figure.key: _listed(figure.values) for figure in report.parts + report.figures},
        "error_estimate": None
        if report.error_estimate is None
        else _listed(np.array(report.error_estimate)),
        "scheme": report.scheme,
    }
    return json.dumps(record, allow_nan=False) + "\n"


FORMATS = {"table": _as_table, "csv": _as_csv, "json": _as_json}


def _rounded(value: float, error: float) -> str:
    """Show a number down to the last place that is no smaller than its error."""
    if not (math.isfinite(value) and 0 < error < math.inf):
        return f"{value:g}"
    places = math.floor(-math.log10(error) + 1e-9)
    return (
        f"{round(value, places):z.{max(places, 0)}f}"
        if abs(places) < 13
        else _scientific(value, places)
    )


def _scientific(value: float, places: int) -> str:
    digits = math.floor(math.log10(abs(value))) + places if value else -1
    return f"{value:.{digits}e}" if digits >= 0 else "0"


def _aligned(columns: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in columns]
    return "\n".join("  ".join(map(str.rjust, row, widths)) for row in zip(*columns, strict=True))


def _accuracy(report: Report) -> str:
    if report.error_estimate == 0:
        return "error estimate: 0, as the law is exact but for round-off"
    if report.error_estimate is not None:
        return f"error estimate: {report.error_estimate:.1e}, for any value of the CDF"
    return f"error estimate: none for a fixed scheme, here {report.scheme}. Use --tolerance."


def _phase_heading(name: str) -> str:
    """Keep a name from being a formula or a date."""
    return "cdf in " + without_formulas(name)


def without_formulas(name: str) -> str:
    """Let no formula start within a name, where a spreadsheet splits it at semicolons or tabs."""
    return re.sub(r"([;\t\r\n])(?=[\s\"]*[-+=@])", r"\1'", name).replace("\r", " ")


def _listed(values: Array) -> object:
    """Give nested lists, with null for infinity, which JSON lacks."""
    return np.where(np.isfinite(values), np.asarray(values, dtype=object), np.array(None)).tolist()
