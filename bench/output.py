"""A run's results as Markdown tables and as JSON, with the kind of machine that gave them."""

import json
import math
import os
import platform
import re
from collections.abc import Sequence
from dataclasses import asdict
from importlib import metadata
from pathlib import Path

from bench.harness import Bench


def machine() -> dict[str, str]:
    """The kind of machine and its software; nothing that says whose it is."""
    cpuinfo = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", cpuinfo.read_text() if cpuinfo.exists() else "")
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    settings = ("FLUIDQ_ISA", "FLUIDQ_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_CORETYPE")
    return {
        "processor": model[1] if model else platform.processor(),
        "cores": str(cores),
        "system": f"{platform.system()} {platform.machine()}",
        "python": platform.python_version(),
        **{name: metadata.version(name) for name in ("numpy", "scipy")},
        **{name: os.environ[name] for name in settings if name in os.environ},
    }


def as_markdown(suite: str, bench: Bench) -> str:
    title = f"## {suite}{' (quick)' if bench.quick else ''}"
    timings = _table(
        ["workload", "solver", "best (s)", "median (s)", "runs", "speed-up", "error", "answer"],
        [
            [
                entry.workload,
                entry.solver,
                _number(entry.timing.best),
                _number(entry.timing.median),
                str(entry.timing.samples),
                _number(entry.speedup),
                "reference" if entry.error is None else f"{entry.error:.1e}",
                "ok" if entry.correct else "WRONG",
            ]
            for entry in bench.measurements
        ],
    )
    verdicts = {True: "yes", False: "NO", None: ""}
    figures = _table(
        ["figure", "value", "target", "met"],
        [
            [row.name, f"{_number(row.value)} {row.unit}", row.target, verdicts[row.met]]
            for row in bench.rows
        ],
    )
    kind = ", ".join(f"{key} {value}" for key, value in machine().items())
    return "\n\n".join(part for part in (title, timings, figures, kind) if part) + "\n"


def as_json(suite: str, bench: Bench) -> str:
    record = {
        "suite": suite,
        "quick": bench.quick,
        "machine": machine(),
        "measurements": [asdict(entry, dict_factory=_finite) for entry in bench.measurements],
        "rows": [asdict(row, dict_factory=_finite) for row in bench.rows],
    }
    return json.dumps(record, indent=2, allow_nan=False) + "\n"


def _finite(items: list[tuple[str, object]]) -> dict[str, object]:
    return {k: None if isinstance(v, float) and not math.isfinite(v) else v for k, v in items}


def _number(value: float | None) -> str:
    if value is None:
        return ""
    return f"{value:,.0f}" if 100 <= abs(value) < 1e9 else f"{value:.3g}"


def _table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    if not rows:
        return ""
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    lines = [header, ["-" * width for width in widths], *rows]
    return "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in lines)
