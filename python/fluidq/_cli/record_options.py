"""The arguments of `fluidq size` and `fluidq fit`."""

from argparse import ArgumentParser, RawDescriptionHelpFormatter
from pathlib import Path
from typing import Any

from fluidq._cli.numbers import number, positive, share
from fluidq._files.record_request import DATE_ORDERS, FILLS, NEGATIVES, REPEATS

TARGETS = {
    "loss": "the share of the inflow that is turned away",
    "unserved": "the share of the outflow that is not met",
    "empty": "the chance of being empty",
    "full": "the chance of being full",
}
_EPILOG = """\
RECORDS is a CSV file or an Excel workbook with a row for each step, such as:

  time,PV (kW),Load (kW)
  2025-06-01 12:00,81.5,40.2

A COLUMN is a name, with its unit or without, or a number from 1, as in column2.

Exit status: 0, or 2 for bad input or a target out of reach, or 1 if the solve or
the output failed."""


def add_size(commands: Any) -> ArgumentParser:
    """Add `size` to the commands."""
    parser = _command(
        commands,
        "size",
        "the capacity, or another value, at which a target is just met",
        "RECORDS|MODEL",
        "site.csv --inflow PV --outflow 40 --unserved 0.01 --cycles 24 8760",
        "model.toml --loss 1e-6",
    )
    group = parser.add_argument_group("the target, which is one of the first four")
    targets = group.add_mutually_exclusive_group(required=True)
    for name, meaning in TARGETS.items():
        targets.add_argument(f"--{name}", type=share, metavar="P", help=meaning)
    add = group.add_argument
    add(
        "--within",
        type=positive,
        metavar="T",
        help="the chance of becoming empty, or full, by this time",
    )
    add("--start", type=number, metavar="X", help="with --within, the level at time 0")
    add(
        "--phase",
        nargs="+",
        metavar="P",
        help="with --within, the phase at time 0 (default: the long-run law of the phases)",
    )
    add(
        "--vary",
        choices=("capacity", "inflow", "outflow", "start"),
        default="capacity",
        help="what to find: the capacity (default), a factor on a flow, or the starting level",
    )
    _add_record(parser)
    parser.add_argument(
        "--no-interval",
        dest="interval",
        action="store_false",
        help="skip the 90%% interval, which takes most of the time",
    )
    return parser


def add_fit(commands: Any) -> ArgumentParser:
    """Add `fit` to the commands."""
    parser = _command(
        commands,
        "fit",
        "a model of recorded flows, and how well it fits them",
        "RECORDS",
        "site.csv --inflow PV --outflow Load --cycles 24 --capacity 100 --save site.toml",
    )
    _add_record(parser)
    parser.add_argument(
        "--save",
        type=Path,
        metavar="MODEL",
        help="write the buffer, or with no --outflow the lone flow, to a .toml or .json file",
    )
    return parser


def _command(commands: Any, name: str, summary: str, file: str, *examples: str) -> ArgumentParser:
    shown = "\n".join(f"  fluidq {name} {example}" for example in examples)
    parser: ArgumentParser = commands.add_parser(
        name,
        help=summary,
        usage=f"fluidq {name} {file} [options]",
        description=f"Gives {summary}. For example:\n\n{shown}",
        epilog=_EPILOG,
        formatter_class=RawDescriptionHelpFormatter,
    )
    kinds = "a CSV file or an Excel workbook" + ", or a TOML or JSON model file" * ("MODEL" in file)
    parser.add_argument("model", type=Path, metavar=file, help=kinds)
    return parser


def _add_record(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("the flows").add_argument
    add("--inflow", metavar="COLUMN", help="what arrives; or a rate, if the outflow is a column")
    add("--outflow", metavar="COLUMN|NUMBER", help="what is drawn")
    add(
        "--cycles",
        type=positive,
        nargs="+",
        action="extend",
        metavar="T",
        help="the periods with which the record repeats, in the unit of the step",
    )
    add("--phases", type=int, metavar="N", help="the fit's phases (default: as many as it needs)")
    add("--amounts", action="store_true", help="each value is the amount in its step, not a rate")

    add = parser.add_argument_group("the buffer").add_argument
    add("--capacity", type=number, metavar="C", help="default: the model's, or unbounded")
    add("--efficiency", type=number, metavar="E", help="the share of a surplus that is stored")
    add("--max-rate", type=number, metavar="R", help="the fastest that the level moves")

    group = parser.add_argument_group("reading records")
    add, either = group.add_argument, group.add_mutually_exclusive_group().add_argument
    add(
        "--time",
        nargs="+",
        metavar="COLUMN",
        help="the columns that tell the time, or none (default: found by their cells and names)",
    )
    either(
        "--step",
        type=positive,
        metavar="T",
        help="the length of a row (default: from the time, in hours; a month or a year is 1)",
    )
    either("--resample", type=positive, metavar="T", help="average over steps of this length")
    add("--fill", choices=FILLS, help="what to do about gaps and missing values")
    add("--repeats", choices=REPEATS, help="what to keep of rows with one time")
    add("--negative", choices=NEGATIVES, help="what to take negative values for")
    add("--dates", choices=DATE_ORDERS, help="the order of day, month and year")
    add(
        "--no-daylight-saving",
        dest="daylight_saving",
        action="store_false",
        help="the record's clock is never put forward or back",
    )
    add("--sheet", metavar="NAME", help="a workbook's sheet, by name or by number from 1")
    add("--decimal", choices=(".", ","), metavar="MARK", help='"." or ","')
    add("--encoding", metavar="NAME", help="of a text that is not UTF-8, UTF-16 or Windows-1252")
