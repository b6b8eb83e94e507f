"""What a model asks of a matrix file, and what each reader gives back."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from fluidq._files.text import FileError


@dataclass(frozen=True)
class Request:
    """What the model wants of a file. The shape settles many a doubt about how to read it.

    `shape` is None for a square matrix of any size, and (n,) for a row or a column.
    """

    key: str
    shape: tuple[int, ...] | None = None
    name: str | None = None
    decimal: str | None = None

    def fits(self, found: tuple[int, ...]) -> bool:
        """Say whether numbers of this shape will do."""
        if self.shape is None:
            return len(found) == 2 and found[0] == found[1] > 0
        if len(self.shape) == 1:
            return found in (self.shape, (1, *self.shape), (*self.shape, 1))
        return found == self.shape or (1, *found) == self.shape

    def require(self, found: tuple[int, ...]) -> None:
        """Refuse numbers of any other shape."""
        if self.fits(found):
            return
        if self.shape is None:
            due = "a square matrix"
        elif len(self.shape) == 1:
            due = f"a row or a column of {self.shape[0]}, one for each phase"
        else:
            due = f"{self.shape[0]} × {self.shape[1]}: a row a layer and a column a phase"
        size = " × ".join(map(str, found)) or "1"
        raise FileError(f"it holds {size} numbers, but {self.key} must be {due}.")

    def choose(self, names: Sequence[str], kind: str) -> str:
        """Pick a sheet or variable: the one asked for, the key's namesake, or the only one."""
        namesakes = [
            name for name in names if name.casefold() == (self.name or self.key).casefold()
        ]
        chosen = namesakes if namesakes or self.name else names
        if self.name and self.name in names:
            return self.name
        if len(chosen) == 1:
            return chosen[0]
        if not names:
            raise FileError(f"it has no {kind} with numbers.")
        cause = f"it has no {kind} {self.name!r}" if self.name else f"it has several {kind}s"
        raise FileError(
            f"{cause}. Name one of {', '.join(map(repr, names[:20]))} in the model: "
            f'{{file = "...", name = "{names[0]}"}}.'
        )


@dataclass(frozen=True)
class Table:
    """A dense or sparse array, and each list of phase names that came with it."""

    values: Any
    labels: tuple[tuple[str, ...], ...] = ()
