"""Runs benchmark suites, and writes a table and JSON for each."""

import argparse
import importlib
import pkgutil
import runpy
import sys
import traceback
from collections.abc import Callable, Sequence
from pathlib import Path

from bench import suites
from bench.harness import Bench
from bench.output import as_json, as_markdown

ROOT = Path(__file__).resolve().parent.parent
SUITES = [m.name for m in pkgutil.iter_modules(suites.__path__) if not m.name.startswith("_")]


def main(argv: Sequence[str] | None = None) -> int:
    """The status is 1 after a wrong answer, an error or a missed target."""
    options = _options(argv)
    output: Path = options.output
    output.mkdir(parents=True, exist_ok=True)
    faults = []
    for name in options.suites or SUITES:
        suite = Path(name).stem
        bench = Bench(options.quick, figures=ROOT / "docs" / "figures" if options.docs else output)
        print(f"running {suite}", file=sys.stderr)
        try:
            _load(name)(bench)
        except Exception:  # the other suites, and this one's rows so far, are still worth having
            traceback.print_exc()
            faults.append(f"{suite}: stopped by an error")
        table = as_markdown(suite, bench)
        print(table, flush=True)
        (output / f"{suite}.md").write_text(table, encoding="utf-8")
        (output / f"{suite}.json").write_text(as_json(suite, bench), encoding="utf-8")
        faults += [f"{suite}: {fault}" for fault in _faults(bench)]
    for fault in faults:
        print(fault, file=sys.stderr)
    return 1 if faults else 0


def _options(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m bench", description=__doc__)
    add = parser.add_argument
    add("suites", nargs="*", help=f"a Python file, or any of: {', '.join(SUITES)} (default: all)")
    add("--quick", action="store_true", help="small sizes and few repeats; targets do not count")
    add("--docs", action="store_true", help="redraw the manual's figures in docs/figures")
    add("--output", type=Path, default=ROOT / "bench" / "results", help="default: bench/results")
    options = parser.parse_intermixed_args(argv)
    for name in options.suites:
        if name not in SUITES and not (name.endswith(".py") and Path(name).is_file()):
            parser.error(f"{name!r} is no Python file, nor one of {', '.join(SUITES)}")
    return options


def _load(name: str) -> Callable[[Bench], None]:
    built_in = name in SUITES
    suite = (
        vars(importlib.import_module(f"bench.suites.{name}")) if built_in else runpy.run_path(name)
    )
    run: Callable[[Bench], None] = suite["run"]
    return run


def _faults(bench: Bench) -> list[str]:
    wrong = [f"{m.solver} is wrong on {m.workload}" for m in bench.measurements if not m.correct]
    missed = [f"{row.name} misses its target" for row in bench.rows if row.met is False]
    return wrong if bench.quick else wrong + missed


if __name__ == "__main__":
    sys.exit(main())
