"""Turns a model file's values into arrays, whether they are written out or name a file."""

import errno
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fluidq import _core
from fluidq._arguments import as_array, as_integer, brief
from fluidq._files.document import Document, require_keys
from fluidq._files.matrices import read_matrix
from fluidq._files.numerals import is_number, readings
from fluidq._files.request import Request
from fluidq._files.text import FileError


def number(value: object, key: str) -> float:
    """Read a number. It may be quoted, as JSON needs for "inf"."""
    if isinstance(value, str) and "," not in value and "." in (found := readings(value.strip())):
        return found["."]
    if isinstance(value, float) or (type(value) is int and abs(value) <= sys.float_info.max):
        return float(value)
    raise FileError(f'{key} is {brief(value)}, but it must be a number, such as 2.5 or "inf".')


def numbers(value: object, key: str, depth: int) -> Any:
    """Read lists of numbers, nested to the given depth."""
    if depth == 0:
        return number(value, key)
    if not isinstance(value, list):
        raise FileError(f"{key} is {brief(value)}, but it must be a list.")
    if depth == 1 and all(type(item) is float for item in value):
        return value
    return [numbers(item, f"{key}[{i}]", depth - 1) for i, item in enumerate(value)]


class Arrays:
    """Reads the arrays of one model, and gathers the phase names that their files hold."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._labels: list[tuple[Path, tuple[str, ...]]] = []

    def read(self, value: object, key: str, shape: tuple[int, ...] | None = None) -> Any:
        """Read a square matrix, or with a shape a vector or a table of rates."""
        if isinstance(value, str):
            return self._from_file({"file": value}, key, shape)
        if isinstance(value, dict):
            if shape is None and {"size", "entries"} & set(value):
                return _sparse(value, key)
            return self._from_file(value, key, shape)
        if shape is not None and len(shape) == 2 and isinstance(value, list):
            return [self.read(row, f"{key}[{i}]", shape[1:]) for i, row in enumerate(value)]
        return as_array(numbers(value, key, 2 if shape is None else len(shape)), key)

    def names(self, given: Sequence[object] | None) -> Any:
        """Give the model's names, else its files'. No file may put them in another order."""
        sources: list[tuple[object, Sequence[object]]] = list(self._labels)
        if isinstance(given, list | tuple):
            sources.insert(0, ("names", given))
        places: dict[str, tuple[int, object]] = {}
        for source, labels in sources:
            if len({str(label).casefold() for label in labels}) < len(labels):
                continue
            for place, label in enumerate(labels):
                due, other = places.setdefault(str(label).casefold(), (place, source))
                if place != due:
                    where = "its header" if other == source else other
                    raise FileError(
                        f"{brief(label)} is phase {place} in {source}, but phase {due} in {where}. "
                        "List the phases in one order everywhere."
                    )
        if given is not None:
            return given
        # Labels that are all numbers would be mistaken for indices.
        usable = (
            labels
            for _, labels in self._labels
            if len(set(labels)) == len(labels) and not all(map(is_number, labels))
        )
        return next(usable, None)

    def _from_file(self, source: Document, key: str, shape: tuple[int, ...] | None) -> Any:
        require_keys(source, f"the file for {key}", ["file"], ["name", "decimal"])
        for option, text in source.items():
            if not isinstance(text, str) or "\0" in text or not text:
                raise FileError(
                    f"{key}.{option} is {brief(text)}, but it must be a name in quotes."
                )
        if source.get("decimal", ".") not in (".", ","):
            raise FileError(
                f'{key}.decimal is {brief(source["decimal"])}, but it must be "." or ",".'
            )
        path = self._folder / source["file"].replace("\\", "/")
        request = Request(key, shape, source.get("name"), source.get("decimal"))
        try:
            table = read_matrix(path, request)
        except FileNotFoundError:
            cause = f"{key} names a file that does not exist"
            raise FileNotFoundError(errno.ENOENT, cause, str(path)) from None
        self._labels += [(path, labels) for labels in table.labels]
        return table.values


def _sparse(value: Document, key: str) -> Any:
    from scipy.sparse import coo_matrix

    require_keys(value, f"the sparse matrix {key}", ["size", "entries"])
    size = as_integer(value["size"], f"{key}.size", 1, _core.max_phases)
    entries = numbers(value["entries"], f"{key}.entries", 2)
    for i, entry in enumerate(entries):
        if len(entry) != 3 or not all(0 <= x < size and x.is_integer() for x in entry[:2]):
            raise FileError(
                f"{key}.entries[{i}] is {brief(entry)}, but it must be [row, column, value], "
                f"with the row and the column from 0 to {size - 1}."
            )
    rows, columns, values = np.reshape(entries, (-1, 3)).T
    return coo_matrix((values, (rows.astype(int), columns.astype(int))), shape=(size, size))
