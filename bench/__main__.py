"""Runs benchmark suites, and writes a table and JSON for each."""

import importlib
import pkgutil
import runpy
import sys
import traceback
from collections.abc import Callable
from pathlib import Path

import click

from bench import suites
from bench.harness import Bench
from bench.output import as_json, as_markdown

ROOT = Path(__file__).resolve().parent.parent
SUITES = [m.name for m in pkgutil.iter_modules(suites.__path__) if not m.name.startswith("_")]


@click.command(epilog=f"Suites: {', '.join(SUITES)}.")
@click.argument("names", nargs=-1, metavar="[SUITE | FILE.py]...")
@click.option("--quick", is_flag=True, help="Small sizes and few repeats; targets do not count.")
@click.option("--docs", is_flag=True, help="Redraw the manual's figures in docs/figures.")
@click.option(
    "--output",
    type=click.Path(file_okay=False, path_type=Path),
    default=ROOT / "bench" / "results",
    help="Where results go, if not bench/results.",
)
def main(names: tuple[str, ...], quick: bool, docs: bool, output: Path) -> None:
    """Run the named suites, or all. The status is 1 after a wrong answer or a missed target."""
    for name in names:
        if name not in SUITES and not (name.endswith(".py") and Path(name).is_file()):
            raise click.UsageError(f"{name!r} is no Python file, nor one of {', '.join(SUITES)}")
    output.mkdir(parents=True, exist_ok=True)
    faults = []
    for name in names or SUITES:
        suite = Path(name).stem
        bench = Bench(quick, figures=ROOT / "docs" / "figures" if docs else output)
        click.echo(f"running {suite}", err=True)
        try:
            _load(name)(bench)
        except Exception:  # the other suites, and this one's rows so far, are still worth having
            traceback.print_exc()
            faults.append(f"{suite}: stopped by an error")
        table = as_markdown(suite, bench)
        click.echo(table)
        (output / f"{suite}.md").write_text(table, encoding="utf-8")
        (output / f"{suite}.json").write_text(as_json(suite, bench), encoding="utf-8")
        faults += [f"{suite}: {fault}" for fault in _faults(bench)]
    sys.exit("\n".join(faults) or None)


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
    main()
