"""What a solve did."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from fluidq import _core

#: Programs unpack the values, so the mapping never grows.
_LISTED = ("stepper", "applications", "unknowns", "instruction_set")


@dataclass(frozen=True)
class Stats(Mapping[str, Any]):
    """The work behind a result. It can also be read as a mapping, which lists all but `engine`.

    Attributes:
        stepper: The method that advanced time, or that solved for the long run. The exact engine's
            are `"inversion"`, `"sericola"`, `"doubling"` and `"modes"`.
        applications: On cells, products with the generator B, or with the part of it that is
            stepped, and solves with a shift of it. In the exact engine, the Laplace transforms
            that were solved.
        unknowns: On cells, the size of B.
        instruction_set: The kernel that ran: `"avx512"`, `"avx2"` or `"portable"`.
        engine: `"exact"` if the level was not discretised, and otherwise `"cells"`.
    """

    stepper: str
    applications: int
    unknowns: int
    instruction_set: str
    engine: str = field(default="cells", compare=False)

    def __getitem__(self, key: str) -> Any:
        return vars(self)[key]

    def __iter__(self) -> Iterator[str]:
        return iter(_LISTED)

    def __len__(self) -> int:
        return len(_LISTED)


def stats_of(native: _core.Stats) -> Stats:
    """Convert the core's statistics."""
    return Stats(
        native.stepper, native.applications, native.unknowns, native.instruction_set, native.engine
    )
