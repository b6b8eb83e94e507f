"""What all plots share. Matplotlib is imported only when one is drawn."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from fluidq._arguments import Phases

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.typing import ColorType

#: More curves than this cannot be told apart by colour.
MOST_CURVES = 8
#: A tiny atom is not stretched to the plot's full height.
_SHORTEST_AXIS = 0.05


def axes(ax: "Axes | None") -> "Axes":
    """Give the axes that the user passed, or those of a new figure."""
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError:
        raise ImportError("plots need Matplotlib: pip install 'fluidq[plot]'") from None
    return pyplot.subplots(layout="constrained")[1]


def phase_label(queue: Phases, phase: int) -> str:
    """Name a phase in a legend."""
    if queue.names is None:
        return f"phase {phase}"
    # Matplotlib reads text between dollars as TeX, and hides a label that starts with "_".
    name = queue.names[phase].replace("$", r"\$")
    return f" {name}" if name.startswith("_") else name


def right_axes(ax: "Axes", label: str) -> "Axes":
    """Give a second axis at the right, which later calls reuse."""
    siblings = ax.get_shared_x_axes().get_siblings(ax)
    right = next((a for a in siblings if a.get_gid() == f"atoms of {id(ax)}"), None)
    if right is None:
        right = ax.twinx()
        right.set_gid(f"atoms of {id(ax)}")
        right.set_ylabel(label)
    return right


def label_end(ax: "Axes", name: str, level: float, *, upright: bool) -> None:
    """Name an end of the buffer, once: over its atom, or on a line across a plot over time."""
    if any(text.get_gid() == f"{name} at {level}" for text in ax.texts):
        return
    if upright:
        place, frame, offset = (level, 1.0), ax.get_xaxis_transform(), (0, 2)
    else:
        ax.axhline(level, color="0.5", linewidth=0.6, zorder=1)
        place, frame, offset = (1.0, level), ax.get_yaxis_transform(), (-4, 2 if level else -2)
    ax.annotate(
        name,
        place,
        offset,
        xycoords=frame,
        textcoords="offset points",
        annotation_clip=True,
        gid=f"{name} at {level}",
        ha="center" if upright else "right",
        va="bottom" if offset[1] > 0 else "top",
        fontsize="small",
    )


def draw_atoms(
    ax: "Axes", levels: Sequence[float], masses: Sequence[float], color: "ColorType"
) -> None:
    """Draw atoms as stems, on an axis of probability at the right."""
    if len(levels) == 0:
        return
    right = right_axes(ax, "probability of an atom (dots)")
    right.vlines(levels, 0, masses, color=color, linewidth=1.5)
    right.plot(levels, masses, "o", color=color, markersize=5)
    # The zeros of the two axes are level, also when a density dips below its own.
    bottom, top = ax.get_ylim()
    highest = 1.08 * max(right.dataLim.y1, -right.dataLim.y0, _SHORTEST_AXIS)
    right.set_ylim(highest * min(bottom / top, 0), highest)
