"""An answer as plain numbers, ready for any format."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from fluidq._arguments import Array


class Figure(NamedTuple):
    """A result beside the CDF. Its error is at most about `scale` times the CDF's."""

    key: str
    label: str
    values: Array
    scale: float = 1
    #: Right in relative terms, however small it is and whatever the CDF's error.
    is_exact: bool = False


@dataclass(frozen=True)
class Report:
    """A CDF over `axes`, which are "times", "levels" or both, and what goes with it."""

    title: str
    axes: dict[str, Array]
    cdf: Array
    #: Beside the CDF, in its shape: one for each bound of a passage, or a delay's tail.
    parts: list[Figure]
    #: One value for each time, or just one.
    figures: list[Figure]
    phases: list[str]
    #: The CDF jointly with a phase, computed only if the format shows it.
    cdf_in_phase: Callable[[int], Array]
    error_estimate: float | None
    scheme: str | None
    #: Draws the answer on the axes that it is given.
    plot: Callable[..., object]


@dataclass(frozen=True)
class Summary:
    """A few named results, as of a size or a fit."""

    title: str
    #: For people: groups of lines, each a label and a text.
    blocks: list[list[tuple[str, str]]]
    #: For programs: numbers, texts, None, a pair, or a table of those.
    fields: dict[str, object]
    plot: Callable[..., object]
