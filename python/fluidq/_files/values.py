"""Turns a model file's values into arrays, whether they are written out or name a file."""

import errno
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fluidq import _core
from fluidq._arguments import as_array, as_flag, as_integer, brief
from fluidq._files.document import Document, require_keys
from fluidq._files.matrices import read_matrix
from fluidq._files.numerals import is_number, readings
from fluidq._files.request import Request, Table
from fluidq._files.text import FileError, warn_if_garbled
from fluidq._matrices import is_sparse

_FILE_OPTIONS = ("name", "decimal", "encoding")
_MENDS = ("transpose", "rounded")
# The most by which rounding to three digits moves a sum, as a share of its terms.
_ROUNDING = 5e-3


def number(value: object, key: str) -> float:
    """Read a number. It may be quoted, as JSON needs for "inf"."""
    if isinstance(value, str) and "," not in value and "." in (found := readings(value.strip())):
        return found["."]
    if isinstance(value, float) or (type(value) is int and abs(value) <= sys.float_info.max):
        return float(value)
    raise FileError(f'{key} is {brief(value)}, but it must be a number, such as 2.5 or "inf".')


def whole_number(value: object, key: str, least: int) -> int:
    """Read a count, which some writers of JSON give a decimal point."""
    count = number(value, key)
    if not count.is_integer():
        raise FileError(f"{key} is {brief(value)}, but it must be a whole number.")
    return as_integer(int(count), key, least)


def names_file(value: object) -> bool:
    """Tell a file's name from a quoted number, whose point is followed by no suffix."""
    return isinstance(value, str) and Path(value).suffix[1:2].isalpha()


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
        self.folder = folder
        self._labels: list[tuple[Path, tuple[str, ...]]] = []
        self._guessed: set[Path] = set()
        # The queues of a schedule may all name one file.
        self._tables: dict[tuple[Path, Request], Table] = {}

    def read(self, value: object, key: str, shape: tuple[int, ...] | None = None) -> Any:
        """Read a square matrix, or with a shape a vector or a table of rates."""
        if isinstance(value, str):
            return self._from_file({"file": value}, key, shape)
        if isinstance(value, dict):
            return self._square(value, key) if shape is None else self._from_file(value, key, shape)
        if shape is not None and len(shape) == 2 and isinstance(value, list):
            return [self.read(row, f"{key}[{i}]", shape[1:]) for i, row in enumerate(value)]
        is_nested = isinstance(value, list) and bool(value) and isinstance(value[0], list)
        if shape is not None and len(shape) == 1 and is_nested:
            return Request(key, shape).conform(as_array(numbers(value, key, 2), key))
        return as_array(numbers(value, key, 2 if shape is None else len(shape)), key)

    def read_by_segment(self, value: object, key: str, shape: tuple[int, ...]) -> Any:
        """Read a number or a row for each segment. Only a file is held to the shape."""
        if isinstance(value, str | dict):
            source = {"file": value} if isinstance(value, str) else value
            return self._from_file(source, key, shape, by_segment=True)
        return numbers(value, key, len(shape))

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
        for path, labels in self._labels:
            are_numbers = all(is_number(label) and "/" not in label for label in labels)
            if len(set(labels)) == len(labels) and not are_numbers:
                if path in self._guessed:
                    way_out = ', or name its code page: {file = "...", encoding = "cp1251"}'
                    warn_if_garbled(labels, path, way_out)
                return labels
        return None

    def _square(self, source: Document, key: str) -> Any:
        """Read a matrix in any form, and mend it as its options say."""
        if {"size", "entries"} & set(source):
            require_keys(source, f"the sparse matrix {key}", ["size", "entries"], _MENDS)
            matrix = _sparse(source, key)
        elif "rows" in source:
            require_keys(source, f"the matrix {key}", ["rows"], _MENDS)
            matrix = as_array(numbers(source["rows"], f"{key}.rows", 2), key)
            Request(key).require(matrix.shape)
        else:
            require_keys(source, f"the file for {key}", ["file"], [*_FILE_OPTIONS, *_MENDS])
            matrix = self._from_file(
                {k: v for k, v in source.items() if k not in _MENDS}, key, None
            )
        transpose, rounded = (as_flag(source.get(k, False), f"{key}.{k}") for k in _MENDS)
        matrix = matrix.T if transpose else matrix
        return _unrounded(matrix, is_generator=key.startswith("generator")) if rounded else matrix

    def _from_file(
        self, source: Document, key: str, shape: tuple[int, ...] | None, *, by_segment: bool = False
    ) -> Any:
        require_keys(source, f"the file for {key}", ["file"], _FILE_OPTIONS)
        for option, text in source.items():
            if not isinstance(text, str) or "\0" in text or not text:
                raise FileError(
                    f"{key}.{option} is {brief(text)}, but it must be a name in quotes."
                )
        if source.get("decimal", ".") not in (".", ","):
            raise FileError(
                f'{key}.decimal is {brief(source["decimal"])}, but it must be "." or ",".'
            )
        try:
            b"0000".decode(source.get("encoding", "utf-8"), "ignore")
        except (LookupError, UnicodeError):
            raise FileError(
                f"{key}.encoding is {brief(source['encoding'])}, but it must name a code page, "
                'such as "cp1251", "gbk" or "cp949".'
            ) from None
        path = self.folder / source["file"].replace("\\", "/")
        request = Request(
            key,
            shape,
            source.get("name"),
            source.get("decimal"),
            source.get("encoding"),
            by_segment,
        )
        if (path, request) in self._tables:
            return self._tables[path, request].values
        try:
            table = self._tables[path, request] = read_matrix(path, request)
        except FileNotFoundError:
            cause = f"{key} names a file that does not exist"
            raise FileNotFoundError(errno.ENOENT, cause, str(path)) from None
        self._labels += [(path, labels) for labels in table.labels]
        if table.is_encoding_guessed:
            self._guessed.add(path)
        return table.values


def _sparse(value: Document, key: str) -> Any:
    from scipy.sparse import coo_matrix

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


def _unrounded(matrix: Any, *, is_generator: bool) -> Any:
    """Make the rows sum to 0 or 1. One that misses by more than rounding is left to be refused."""
    from scipy.sparse import csr_matrix, diags

    rows: Any = csr_matrix(matrix, dtype=np.float64)
    total, size = (np.asarray(part.sum(axis=1)).ravel() for part in (rows, abs(rows)))
    is_close = abs(total - (0 if is_generator else 1)) <= _ROUNDING * size
    if is_generator:
        rows = rows - diags(np.where(is_close, total, 0))
    else:
        rows = diags(1 / np.where(is_close, total, 1)) @ rows
    return rows if is_sparse(matrix) else rows.toarray()
