"""Reads a matrix in Matrix Market format.

SciPy's reader stops at the first character that it does not know, and so takes 1,5 for 1.
"""

import numpy as np
from scipy.sparse import coo_matrix

from fluidq._files.numerals import Cell, values_of
from fluidq._files.request import Request, Table
from fluidq._files.text import FileError, decode, require_entries


def read_market(data: bytes, request: Request) -> Table:
    """Read real numbers in coordinate or array layout, general or symmetric."""
    lines = list(enumerate(decode(data).split("\n"), 1))
    banner = next((text.lower().split() for _, text in lines if text.strip()), [])
    if banner[:2] != ["%%matrixmarket", "matrix"] or len(banner) != 5:
        raise FileError("it must begin like '%%MatrixMarket matrix coordinate real general'.", 1)
    layout, field, symmetry = banner[2:]
    for word, known in (
        (layout, ("coordinate", "array")),
        (field, ("real", "double", "integer")),
        (symmetry, ("general", "symmetric")),
    ):
        if word not in known:
            raise FileError(f"the matrix is {word!r}, but it must be {' or '.join(known)}.", 1)
    sparse, symmetric = layout == "coordinate", symmetry == "symmetric"

    rows = [(n, words) for n, text in lines if (words := text.split()) and words[0][0] != "%"]
    if not rows:
        raise FileError("it holds no numbers.")
    (size_line, size_words), *body = rows
    height, width, *declared = _integers(size_words, 3 if sparse else 2, size_line)
    request.require((height, width))
    require_entries(height if sparse else height * width)
    count = declared[0] if sparse else height * (width + 1) // 2 if symmetric else height * width
    if len(body) != count or (symmetric and height != width):
        raise FileError(f"it declares {count} entries, but {len(body)} follow.", size_line)

    first_lines: dict[Cell, int] = {words[-1]: n for n, words in reversed(body)}
    number = values_of(first_lines, request.decimal, ".")
    values = np.array([number[words[-1]] for _, words in body])
    places = [_integers(words[:-1], 2 if sparse else 0, n) for n, words in body]
    if sparse:
        for (n, _), (row, column) in zip(body, places, strict=True):
            if not (1 <= row <= height and 1 <= column <= width):
                raise FileError(f"({row}, {column}) is outside the matrix; count from 1.", n)
        i, j = np.array(places, dtype=int).reshape(-1, 2).T - 1
    else:  # column by column, and only the lower triangle if symmetric
        j, i = np.triu_indices(height) if symmetric else np.divmod(np.arange(count), height)
    if symmetric:
        off = i != j
        values, i, j = np.r_[values, values[off]], np.r_[i, j[off]], np.r_[j, i[off]]
    matrix = coo_matrix((values, (i, j)), shape=(height, width))
    return Table(matrix if sparse else matrix.toarray())


def _integers(words: list[str], count: int, line: int) -> list[int]:
    if len(words) != count or not all(w.isascii() and w.isdigit() and len(w) < 19 for w in words):
        due = f"begin with {count} whole numbers" if count else "hold one number"
        raise FileError(f"this line must {due}, and no more.", line)
    return [int(word) for word in words]
