"""The plot of a delay."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Literal, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fluidq._arguments import Array, brief
from fluidq._plotting import axes, draw_atoms

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Kind: TypeAlias = Literal["cdf", "sf", "pdf"]

_Y_LABELS = {"cdf": "P(delay ≤ t)", "sf": "P(delay > t)", "pdf": "density"}
_FIRST_POINTS, _HALVINGS = 17, 5
#: A curve is refined where it leaves a chord by this share of its height.
_BEND = 3e-3
_SMALLEST_ATOM = 1e-6
# Shares of the fluid that waits at all, which lie beyond a plot and beyond that of a tail.
_BEYOND, _BEYOND_TAIL = 2e-3, 1e-9


class WaitingTime(Protocol):
    """What the plot reads of a `Delay`, whose module imports this one."""

    @property
    def atoms(self) -> tuple[tuple[float, float], ...]: ...
    @property
    def priority(self) -> int | None: ...
    def sf(self, t: ArrayLike, /) -> Array: ...
    def isf(self, q: ArrayLike, /) -> Array: ...


def reach(delay: WaitingTime, beyond: float = _BEYOND) -> float:
    """Give the time that only this share of the waiting fluid outlasts, or 1 if none waits."""
    share = beyond * float(delay.sf(0))
    return (float(delay.isf(share)) if share > 0 else 0) or 1.0


def plot(delay: WaitingTime, ax: "Axes | None", kind: Kind) -> "Axes":
    """Draw what `Delay.plot` describes."""
    if not isinstance(kind, str) or kind not in _Y_LABELS:
        raise ValueError(f'kind is {brief(kind)}, but it must be "cdf", "sf" or "pdf".')
    ax = axes(ax)
    until = 1.05 * reach(delay, _BEYOND_TAIL if kind == "sf" else _BEYOND)
    atoms = {time: mass for time, mass in delay.atoms if time <= until}
    # A point just before each atom makes the step upright.
    steps = np.array([*atoms, *np.nextafter(list(atoms), -np.inf)])
    if kind == "pdf":  # The density may jump there too.
        steps = np.outer(list(atoms), [1 - 1e-6, 1 + 1e-6]).ravel()
    times = np.union1d(np.linspace(0, until, _FIRST_POINTS), steps)
    times, values = _traced(getattr(delay, kind), times, is_log=kind == "sf")
    label = None if delay.priority is None else f"class {delay.priority}"
    (line,) = ax.plot(times, values, label=label)
    ax.set(xlabel="delay" if kind == "pdf" else "time t", ylabel=_Y_LABELS[kind])
    if kind == "sf":
        ax.set_yscale("log")
    else:
        ax.autoscale(axis="y")
        ax.set_ylim(bottom=0, auto=None)
    if kind == "pdf":
        visible = {time: mass for time, mass in atoms.items() if mass > _SMALLEST_ATOM}
        draw_atoms(ax, list(visible), list(visible.values()), line.get_color())
    if label:
        ax.legend(fontsize="small")
    return ax


def _traced(curve: Callable[[Array], Array], times: Array, *, is_log: bool) -> tuple[Array, Array]:
    """Add points only where the curve bends, since each can cost an inversion of its own."""
    values = curve(times)
    for _ in range(_HALVINGS):
        shown = np.log(np.maximum(values, _BEYOND_TAIL * values.max() or 1)) if is_log else values
        gaps, rises = np.diff(times), np.diff(shown)
        spans = gaps[:-1] + gaps[1:]
        bends = np.abs(rises[:-1] * gaps[1:] - rises[1:] * gaps[:-1]) / spans
        # The two sides of a step are no bend.
        is_wide = gaps > 1e-4 * times[-1]
        bent = (bends > _BEND * np.ptp(shown)) & is_wide[:-1] & is_wide[1:]
        places = np.flatnonzero(np.append(bent, False) | np.append(False, bent))
        if len(places) == 0:
            break
        middles = times[places] + gaps[places] / 2
        times = np.insert(times, places + 1, middles)
        values = np.insert(values, places + 1, curve(middles))
    return times, values
