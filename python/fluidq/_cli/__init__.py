"""The `fluidq` command: results go to standard output, and all else to standard error."""

import io
import os
import sys
import warnings
from collections.abc import Sequence

from fluidq._cli.formats import FORMATS
from fluidq._cli.options import parse
from fluidq._cli.plot import plotter
from fluidq._cli.questions import QUESTIONS
from fluidq._errors import ConvergenceError

_FAILED, _BAD_INPUT = 1, 2
_INTERRUPTED, _PIPE_CLOSED = 130, 141  # as a shell reports SIGINT and SIGPIPE


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and give its exit status."""
    options = parse(argv)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _say("warning", message)
            draw = None if options.plot is None else plotter(options.plot)
            report = QUESTIONS[options.question](options)
            text = FORMATS[options.format](report)
            if draw:
                draw(report.result)
        _write(text, portable=options.format != "table")
    except BrokenPipeError:
        # Python would otherwise complain as it flushes the stream at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _PIPE_CLOSED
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
    return 0


def _say(kind: str, message: object) -> None:
    print(f"fluidq: {kind}: {message}", file=sys.stderr)


def _write(text: str, *, portable: bool) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8" if portable else None, errors="backslashreplace")
    sys.stdout.write(text)
    sys.stdout.flush()
