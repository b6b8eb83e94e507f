"""Plots of a Distribution."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Protocol, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fluidq._arguments import Array, as_flag, brief
from fluidq._plotting import MOST_CURVES, axes, draw_atoms, label_end, phase_label, right_axes
from fluidq._queue import FluidQueue

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Kind: TypeAlias = Literal["pdf", "cdf", "sf", "bands"]

_Y_LABELS = {"pdf": "density", "cdf": "P(level ≤ x)", "sf": "P(level > x)"}
_SMALLEST_ATOM = 1e-6
_SMALLEST_CHANCE_OF_AN_END = 1e-3
_DEEPEST_TAIL = 1e-12
#: The chance that each band leaves out on either side, and how strongly it is drawn.
_BANDS = {0.25: 0.3, 0.05: 0.15, 0.01: 0.08}


class Law(Protocol):
    """What the plots read of a `Distribution`, whose module imports this one."""

    @property
    def queue(self) -> FluidQueue: ...
    @property
    def times(self) -> Array: ...
    @property
    def phase_probabilities(self) -> Array: ...
    @property
    def mass_at_lower(self) -> Array: ...
    @property
    def mass_at_upper(self) -> Array: ...
    @property
    def atoms(self) -> tuple[Any, ...]: ...
    @property
    def error_estimate(self) -> float | None: ...
    def cdf(self, x: ArrayLike) -> Array: ...
    def ppf(self, q: ArrayLike) -> Array: ...
    def isf(self, q: ArrayLike) -> Array: ...
    def mean(self) -> Array: ...
    def __getitem__(self, key: Any) -> Self: ...


class _Curve(NamedTuple):
    law: Law
    phase: int | None
    label: str
    color: str | None = None


def plot(law: Law, ax: "Axes | None", kind: Kind | None, by_phase: bool | None) -> "Axes":
    """Draw what `Distribution.plot` describes."""
    times = np.atleast_1d(law.times)
    if len(times) == 0:
        raise ValueError("the law has no times, so there is nothing to plot.")
    several = len(set(times)) > 1
    if kind is None:
        kind = "bands" if several else "pdf"
    if kind not in (*_Y_LABELS, "bands"):
        raise ValueError(f'kind is {brief(kind)}, but it must be "pdf", "cdf", "sf" or "bands".')
    if kind == "bands" and not several:
        raise ValueError('kind is "bands", which needs several times, but the law has one.')
    if by_phase is None:
        by_phase = not several and 1 < law.queue.phases <= MOST_CURVES
    elif as_flag(by_phase, "by_phase") and several:
        raise ValueError("by_phase needs a law at one time. Pick one, such as law[-1].")

    ax = axes(ax)
    if kind != "bands":
        _draw_curves(list(_curves(law, by_phase)), ax, kind)
    elif _draw_bands(law, ax):
        ax.legend(
            loc="upper center",
            ncols=3,
            fontsize="small",
            columnspacing=0.8,
            labelspacing=0.2,
            borderaxespad=0.1,
            frameon=False,
        )
        return ax
    # The legend keeps clear of the sides, since its placing cannot see the stems of atoms there.
    if ax.get_legend_handles_labels()[1]:
        ax.legend(
            title=_when(times.item(0)) if by_phase else None,
            fontsize="small",
            bbox_to_anchor=(0.04, 0, 0.92, 1),
        )
    return ax


def _when(time: float) -> str:
    return f"t = {time:g}" if np.isfinite(time) else ""


def _curves(law: Law, by_phase: bool) -> Iterator[_Curve]:
    times, positions = np.unique(law.times, return_index=True)
    if len(times) > 1:
        shown = np.linspace(0, len(times) - 1, min(len(times), MOST_CURVES)).round().astype(int)
        yield from (_Curve(law[positions[k]], None, _when(times.item(k))) for k in shown)
        return
    single = law if np.ndim(law.times) == 0 else law[0]
    if not by_phase:
        yield _Curve(single, None, _when(times.item(0)))
    else:
        yield _Curve(single, None, "all phases", "black")
        likeliest = np.argsort(-single.phase_probabilities, kind="stable")[:MOST_CURVES]
        for phase in sorted(likeliest.tolist()):
            yield _Curve(single, phase, phase_label(law.queue, phase))


def _draw_curves(curves: list[_Curve], ax: "Axes", kind: str) -> None:
    laws = list({id(curve.law): curve.law for curve in curves}.values())
    mass = max(float(law.cdf(np.inf)) for law in laws) or 1
    # A tail is not drawn below the error, where it would show the scheme and not the queue.
    floor = max(_DEEPEST_TAIL, *((law.error_estimate or 0) / mass for law in laws))
    grid = np.linspace(*_range(laws, min(floor, 1e-3) if kind == "sf" else 1e-3), 801)
    stems = []
    for law, phase, label, color in curves:
        atoms: dict[float, float] = {}
        for atom in law.atoms:
            if phase in (None, atom.phase) and grid[0] <= atom.level <= grid[-1]:
                atoms[atom.level] = atoms.get(atom.level, 0) + atom.mass
        # A point just under each atom makes the step upright.
        steps = [] if kind == "pdf" else [*atoms, *np.nextafter(list(atoms), -np.inf)]
        levels = np.union1d(grid, steps)
        values = getattr(law, kind)(levels, phase)
        (line,) = ax.plot(levels, values, label=label, color=color)
        visible = {level: mass for level, mass in atoms.items() if abs(mass) > _SMALLEST_ATOM}
        stems.append((list(visible), list(visible.values()), line.get_color()))

    ax.set_xlabel("level" if kind == "pdf" else "level x")
    ax.set_ylabel(_Y_LABELS[kind])
    if kind == "sf":
        ax.set_yscale("log")
        ax.set_ylim(max(ax.get_ylim()[0], min(floor, 1e-2) * mass), 1.5 * mass)
    else:
        ax.autoscale(axis="y")
        if ax.dataLim.y0 > -1e-9 * ax.dataLim.y1:
            ax.set_ylim(bottom=0, auto=None)
    if kind == "pdf":
        for stem in stems:
            draw_atoms(ax, *stem)
    for name, level in _ends(laws[0]).items():
        if any(level in levels for levels, _, _ in stems):
            label_end(ax, name, level, upright=True)


def _ends(law: Law) -> dict[str, float]:
    """Give the levels of the buffer's ends."""
    queue = law.queue
    if np.isfinite(queue.capacity):
        return {"empty": 0, "full": queue.capacity}
    # An overshoot is not a level. It is told by having no time, and a queue in which nothing moves.
    moves = np.any(queue.rates) or queue.jumps or queue.variances is not None
    return {"empty": 0} if moves or np.isfinite(law.times) else {}


def _range(laws: list[Law], tail: float) -> tuple[float, float]:
    """Choose the levels to show: those with mass, and an end of the buffer if it is near them."""
    capacity = laws[0].queue.capacity
    low, high = np.inf, 0.0
    for law in laws:
        mass = float(law.cdf(np.inf))
        if mass > 0:
            low = min(low, float(law.ppf(min(1e-3 * mass, 1))))
            high = max(high, float(law.isf(min(tail * mass, 1))))
    if not low < high:
        return 0, capacity if np.isfinite(capacity) else 2 * high or 1
    span = high - low
    return (
        0 if low < span else low - span / 10,
        capacity if capacity - high < span else high + span / 10,
    )


def _draw_bands(law: Law, ax: "Axes") -> bool:
    """Draw the law over time, and say whether a strip was left for the legend."""
    times, positions = np.unique(law.times, return_index=True)
    law = law[positions]
    marker = "o" if len(times) <= 12 else None
    (median,) = ax.plot(times, law.ppf(0.5), marker=marker, markersize=4, label="median")
    color = median.get_color()
    ax.plot(times, law.mean(), "--", color=color, label="mean")
    for tail, alpha in _BANDS.items():
        low, high = law.ppf([tail, 1 - tail]).T
        label = f"{tail:.0%} to {1 - tail:.0%}"
        ax.fill_between(times, low, high, color=color, alpha=alpha, lw=0, label=label)
    ax.set_xlabel("time")
    ax.set_ylabel("level")
    return _draw_ends(law, ax, marker)


def _draw_ends(law: Law, ax: "Axes", marker: str | None) -> bool:
    """Draw the chances of empty and of full, of which the bands show only that they pass 1%."""
    from matplotlib.ticker import AutoLocator

    right = None
    capacity = law.queue.capacity
    for name, level, masses, color in (
        ("empty", 0, law.mass_at_lower, "tab:red"),
        ("full", capacity, law.mass_at_upper, "tab:green"),
    ):
        chances = masses.sum(axis=1)
        if chances.max() < _SMALLEST_CHANCE_OF_AN_END:
            continue
        label_end(ax, name, level, upright=False)
        ax.update_datalim([(law.times[0], level)])
        label = f"P({name})"
        style: dict[str, Any] = {"color": color, "ls": ":", "marker": marker, "markersize": 3}
        right = right_axes(ax, "probability (dotted)")
        right.plot(law.times, chances, label=label, **style)
        # The legend lists only what is on the main axes.
        ax.plot([], [], label=label, **style)
    if right is None:
        return False
    # These curves leave no corner free, so the legend gets a strip above them.
    low, high = ax.dataLim.intervaly
    if low < high:
        ax.set_ylim(low - 0.09 * (high - low), high + 0.3 * (high - low), auto=None)
        # The strip has no ticks, which would name levels that the buffer cannot hold.
        ticks = [x for x in ax.get_yticks().tolist() if low <= x <= high]
        if high == capacity:
            ticks = [*(x for x in ticks if x < high - 0.08 * (high - low)), high]
        ax.set_yticks(ticks)
    highest = min(right.dataLim.y1, 1)
    right.set_yticks([p for p in AutoLocator().tick_values(0, highest) if 0 <= p <= 1])
    right.set_ylim(-0.09 * highest, 1.3 * highest)
    return True
