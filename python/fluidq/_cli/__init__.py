"""The `fluidq` command: results go to standard output, and all else to standard error."""

import io
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence
from contextlib import redirect_stderr, redirect_stdout

from fluidq._cli.formats import FORMATS
from fluidq._cli.options import parse
from fluidq._cli.plot import PlotError, plotter
from fluidq._cli.questions import QUESTIONS
from fluidq._cli.report import Report, Summary
from fluidq._cli.sizing import fit, size
from fluidq._cli.streams import write, write_if_possible
from fluidq._cli.summaries import SUMMARY_FORMATS
from fluidq._errors import ConvergenceError

_FAILED, _BAD_INPUT = 1, 2
_INTERRUPTED, _PIPE_CLOSED = 130, 141  # as a shell reports SIGINT and SIGPIPE


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and give its exit status."""
    options = _parse(argv)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _say("warning", message)
            draw = None if options.plot is None else plotter(options.plot)
            report, text = _answer(options)
            if draw:
                draw(report.plot)
        return _deliver(text, encoding=None if options.format == "table" else "utf-8")
    except PlotError as error:
        _say("the plot was not saved", error)
        return _FAILED
    except OSError as error:
        _say("error", f"{error.filename}: {error.strerror}" if error.filename else error)
        return _BAD_INPUT
    except (ValueError, TypeError) as error:
        _say("error", error)
        return _BAD_INPUT
    except (ConvergenceError, MemoryError) as error:
        _say("the solve failed", str(error) or "out of memory")
        return _FAILED
    except KeyboardInterrupt:
        return _INTERRUPTED


def _answer(options: Namespace) -> tuple[Report | Summary, str]:
    if options.question in QUESTIONS:
        report = QUESTIONS[options.question](options)
        return report, FORMATS[options.format](report)
    summary = {"size": size, "fit": fit}[options.question](options)
    return summary, SUMMARY_FORMATS[options.format](summary)


def _parse(argv: Sequence[str] | None) -> Namespace:
    """Hold back what argparse prints, since it ignores a stream that fails."""
    output, errors = io.StringIO(), io.StringIO()
    try:
        with redirect_stdout(output), redirect_stderr(errors):
            return parse(argv)
    except SystemExit as stop:
        write_if_possible(sys.stderr, errors.getvalue())
        raise SystemExit(_deliver(output.getvalue()) or stop.code) from None


def _deliver(text: str, encoding: str | None = None) -> int:
    """Write to standard output, and give the exit status."""
    try:
        write(sys.stdout, text, encoding)
    except BrokenPipeError:
        return _PIPE_CLOSED
    except OSError as error:
        _say("the output is incomplete", f"standard output: {error.strerror or error}")
        return _FAILED
    return 0


def _say(kind: str, message: object) -> None:
    write_if_possible(sys.stderr, f"fluidq: {kind}: {message}\n")
