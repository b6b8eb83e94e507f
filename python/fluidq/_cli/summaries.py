"""A summary as a table for people, and at full precision as CSV or JSON for programs."""

import json
import math
import re
from collections.abc import Iterator

from fluidq._cli.formats import csv_text, without_formulas
from fluidq._cli.report import Summary
from fluidq._files.columns import printable


def _as_table(summary: Summary) -> str:
    width = max(len(label) for block in summary.blocks for label, _ in block)
    blocks = [
        "\n".join(f"{label:{width}}  {printable(text)}" for label, text in block)
        for block in summary.blocks
    ]
    return "\n\n".join(filter(None, [printable(summary.title), *blocks])) + "\n"


def _as_csv(summary: Summary) -> str:
    headings, values = zip(*_flat(summary.fields), strict=True)
    return csv_text([headings, [_as_text(v) if isinstance(v, str) else v for v in values]])


def _as_json(summary: Summary) -> str:
    return json.dumps(_finite(summary.fields), allow_nan=False) + "\n"


SUMMARY_FORMATS = {"table": _as_table, "csv": _as_csv, "json": _as_json}


def _flat(fields: dict[str, object]) -> Iterator[tuple[str, object]]:
    for key, value in fields.items():
        if key == "interval":
            value = dict(
                zip(("low", "high"), value if isinstance(value, tuple) else ("", ""), strict=True)
            )
        if isinstance(value, dict):
            yield from ((f"{key}_{part}", entry) for part, entry in value.items())
        else:
            yield key, value


def _as_text(name: str) -> str:
    """Mark as text what a spreadsheet would take for a formula, a number or a date."""
    return "'" * bool(re.match(r"[\W\d]", name)) + without_formulas(name)


def _finite(value: object) -> object:
    """Put null for infinity, which JSON lacks."""
    if isinstance(value, dict):
        return {key: _finite(entry) for key, entry in value.items()}
    if isinstance(value, tuple):
        return [_finite(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
