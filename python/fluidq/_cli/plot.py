"""`--plot`, which needs no screen."""

from collections.abc import Callable
from pathlib import Path
from typing import Any


def plotter(path: Path) -> Callable[[Any], None]:
    """Check that a plot can be saved, before a long solve, and give the function that saves it."""
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise ValueError("--plot needs Matplotlib: pip install matplotlib") from None
    figure = Figure(layout="constrained")
    if path.suffix[1:].lower() not in figure.canvas.get_supported_filetypes().keys() - {"pgf"}:
        raise ValueError(f"--plot is {str(path)!r}, but it must end in .png, .svg or .pdf.")
    if not path.parent.is_dir():
        raise ValueError(
            f"--plot is {str(path)!r}, but there is no directory {str(path.parent)!r}."
        )

    def draw(result: Any) -> None:
        result.plot(ax=figure.add_subplot())
        figure.savefig(path, dpi=150)

    return draw
