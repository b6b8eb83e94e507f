"""The command's arguments and its help."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from fluidq._cli.formats import FORMATS
from fluidq._cli.numbers import fraction, number
from fluidq._cli.record_options import add_fit, add_size
from fluidq._install import __version__

_EPILOG = """\
A model is a TOML or JSON file, such as:

  generator = [[-1.1, 1.1], [1, -1]]
  rates = [1, -1]
  capacity = 10
  names = ["up", "down"]

or, for a buffer between two flows:

  inflow = {peak = 1, on = 1, off = 3, copies = 10}
  outflow = 3.5
  capacity = 5

Exit status: 0, or 2 for bad input, or 1 if the solve or the output failed."""


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    """Read the arguments. Help, the version and a mistake in them end the program."""
    parser = argparse.ArgumentParser(
        prog="fluidq",
        description="Answers questions about a stochastic fluid queue.",
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"fluidq {__version__}")
    commands = parser.add_subparsers(dest="question", required=True, title="questions")

    def command(name: str, summary: str, example: str) -> argparse.ArgumentParser:
        added = commands.add_parser(
            name,
            help=summary,
            usage=f"fluidq {name} MODEL [options]",
            description=f"Gives {summary}. For example:\n\n  fluidq {name} model.toml {example}",
            epilog=_EPILOG,
            formatter_class=parser.formatter_class,
        )
        added.add_argument("model", type=Path, metavar="MODEL", help="a TOML or JSON model file")
        return added

    transient = command(
        "transient", "the law of the level at given times", "--times 1 2 4 --level 5 --phase up"
    )
    _add_start(transient)
    _add_points(transient, "levels", "X")

    stationary = command("stationary", "the law of the level in the long run", "--at 2 8")
    _add_points(stationary, "levels", "X")
    stationary.add_argument(
        "--times",
        type=number,
        nargs="+",
        action="extend",
        metavar="T",
        help="times within a schedule's period (default: the average over the period)",
    )
    stationary.add_argument(
        "--fluid",
        choices=("first", "second"),
        help="which level of a fluid-fluid queue (default: second)",
    )

    passage = command(
        "passage",
        "the law of the time until the level reaches a bound",
        "--times 6 12 --level 5 --phase up --below 0",
    )
    _add_start(passage)
    passage.add_argument("--below", type=number, metavar="X", help="a bound under the start")
    passage.add_argument("--above", type=number, metavar="X", help="a bound over the start")

    delay = command("delay", "the law of the time that fluid waits in a buffer", "--at 0.5 1 2")
    _add_points(delay, "times", "T")
    for question in stationary, delay:
        question.add_argument(
            "--priority",
            type=int,
            metavar="K",
            help="one class of a buffer's inflow, counted from 0 for the highest",
        )

    for question in transient, stationary, passage, delay:
        _add_accuracy(question, has_schemes=question is not delay)
        _add_output(question)
    for question in add_size(commands), add_fit(commands):
        question.set_defaults(cells=None, order=None)
        _add_output(question)

    options = parser.parse_args(argv)
    chosen = commands.choices[options.question]
    if options.order is not None and options.cells is None:
        chosen.error("--order needs --cells; or leave both to the library, with --tolerance")
    if options.question == "passage" and options.below is None and options.above is None:
        chosen.error("give --below, --above or both")
    return options


def _add_start(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("required").add_argument
    add(
        "--times",
        type=number,
        nargs="+",
        action="extend",
        required=True,
        metavar="T",
        help="the times, in any order",
    )
    add("--level", type=number, required=True, metavar="X", help="the level at time 0")
    parser.add_argument(
        "--phase",
        nargs="+",
        metavar="P",
        help="the phase at time 0: its name, its index from 0, or a probability for each phase "
        "(default: the long-run law of the phases)",
    )


def _add_points(parser: argparse.ArgumentParser, points: str, metavar: str) -> None:
    parser.add_argument(
        "--at",
        type=number,
        nargs="+",
        action="extend",
        metavar=metavar,
        help=f"the {points} at which to give the CDF (default: eleven, evenly spread)",
    )


def _add_accuracy(parser: argparse.ArgumentParser, *, has_schemes: bool) -> None:
    group = parser.add_argument_group("accuracy")
    either = group.add_mutually_exclusive_group().add_argument
    either(
        "--tolerance",
        type=fraction,
        metavar="E",
        help="the largest error of a CDF value" + " (default: 0.001)" * has_schemes,
    )
    if has_schemes:
        either(
            "--cells",
            type=int,
            metavar="N",
            help="solve by a QBD-RAP scheme with this many cells instead",
        )
        group.add_argument(
            "--order",
            type=int,
            metavar="N",
            help="that scheme's order, an odd number (default: 21)",
        )
    else:
        parser.set_defaults(cells=None, order=None)
    group.add_argument(
        "--budget",
        type=number,
        metavar="W",
        help="the floating-point operations that may go into the tolerance (default: 5e11)",
    )


def _add_output(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("output").add_argument
    add("--format", choices=FORMATS, default="table", help="default: table")
    add("--plot", type=Path, metavar="FILE", help="also save a plot, as .png, .svg or .pdf")
