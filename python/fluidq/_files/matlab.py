"""Reads a matrix from a MATLAB file, of version 4 to 7."""

import io
import math
import struct
import zlib
from collections.abc import Iterator
from typing import Any

from scipy.io import loadmat, whosmat

from fluidq._files.request import Request, Table
from fluidq._files.text import MAX_BYTES, FileError, require_entries, require_size

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_NUMBER_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13}
_UTF8 = 16
_SPARSE_CLASS, _LAST_NUMBER_CLASS, _COMPLEX_FLAG = 5, 15, 0x800


def read_matlab(data: bytes, request: Request) -> Table:
    """Read the variable that is asked for, or the only one with a shape that fits."""
    if data.startswith(b"MATLAB 7.3"):
        raise FileError("it is in MATLAB's format 7.3, which is HDF5. Save it with '-v7'.")
    if data.startswith(b"# Created by Octave"):
        raise FileError("it is in Octave's text format. Save it with '-v7'.")
    if 0 not in data[:4]:  # version 4 has no header, and SciPy reads it in plain Python
        data = _real_matrices_only(data)
    stream: Any = io.BytesIO(data)
    found = {name: (shape, kind) for name, shape, kind in whosmat(stream) if kind != "char"}
    named = (request.name or request.key).casefold()
    names = [n for n, (shape, _) in found.items() if request.fits(shape) or n.casefold() == named]
    # A scalar is square too, but beside a larger matrix it is more likely a capacity.
    larger = [n for n in names if math.prod(found[n][0]) > 1 or n.casefold() == named]
    name = request.choose(larger or names or list(found), "real variable")
    shape, kind = found[name]
    request.require(shape)
    require_entries(max(shape) if kind == "sparse" else math.prod(shape))
    values: Any = loadmat(stream, variable_names=[name])[name]
    if hasattr(values, "check_format"):
        values.check_format(full_check=True)
    return Table(values)


def _real_matrices_only(data: bytes) -> bytes:
    """Unpack the file, and keep its well-formed real matrices.

    SciPy's compiled reader trusts the type codes in a file, and crashes on a damaged one.
    """
    order = {b"IM": "<", b"MI": ">"}[data[_HEADER_BYTES - 2 : _HEADER_BYTES]]
    kept, size = [data[:_HEADER_BYTES]], 0
    for kind, content in _elements(memoryview(data)[_HEADER_BYTES:], order):
        if kind == _COMPRESSED:
            unpacked = zlib.decompressobj().decompress(content, MAX_BYTES + 1)
            require_size(size := size + len(unpacked))
            kind, content = next(_elements(memoryview(unpacked), order))
        if kind == _MATRIX and _is_real_matrix(content, order):
            kept += [struct.pack(order + "II", kind, len(content)), bytes(content)]
    return b"".join(kept)


def _is_real_matrix(content: memoryview, order: str) -> bool:
    parts = list(_elements(content, order))
    if not parts:
        return False
    (flags,) = struct.unpack_from(order + "I", parts[0][1])
    array_class = flags & 0xFF
    if flags & _COMPLEX_FLAG or not _SPARSE_CLASS <= array_class <= _LAST_NUMBER_CLASS:
        return False
    # Flags, dimensions and name come first; then the values, or row indices, columns and values.
    count = 6 if array_class == _SPARSE_CLASS else 4
    kinds = {kind for i, (kind, _) in enumerate(parts) if (i, kind) != (2, _UTF8)}
    if len(parts) != count or len(parts[0][1]) != 8 or not kinds <= _NUMBER_TYPES:
        raise ValueError("a variable is damaged")
    return True


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """Give each element's type and content. Small ones pack their size into the type's word."""
    while data:
        kind, size = struct.unpack_from(order + "II", data)
        if kind >> 16:
            yield kind & 0xFFFF, data[4 : 4 + min(kind >> 16, 4)]
            data = data[8:]
            continue
        if size > len(data) - 8:
            raise ValueError("the file is cut short")
        yield kind, data[8 : 8 + size]
        data = data[8 + size + (0 if kind == _COMPRESSED else -size % 8) :]
