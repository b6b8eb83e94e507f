"""What a solve did."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from fluidq import _core


@dataclass(frozen=True)
class Stats(Mapping[str, Any]):
    """The work behind a result. It can also be read as a mapping.

    Attributes:
        stepper: The method that advanced time, or that solved for the long run.
        applications: Products with the generator B, and solves with a shift of it.
        unknowns: The size of B.
        instruction_set: The kernel that ran: `"avx512"`, `"avx2"` or `"portable"`.
    """

    stepper: str
    applications: int
    unknowns: int
    instruction_set: str

    def __getitem__(self, key: str) -> Any:
        return vars(self)[key]

    def __iter__(self) -> Iterator[str]:
        return iter(vars(self))

    def __len__(self) -> int:
        return len(vars(self))


def stats_of(native: _core.Stats) -> Stats:
    """Convert the core's statistics."""
    return Stats(native.stepper, native.applications, native.unknowns, native.instruction_set)
