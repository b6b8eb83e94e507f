"""Reads a matrix file of any format. Each reader is imported when it is first needed."""

import io
import math
import warnings
from pathlib import Path

import numpy as np

from fluidq._files.request import Request, Table
from fluidq._files.text import FileError, read_bytes, require_entries
from fluidq._matrices import is_sparse

_UNREAD = (".xls", ".xlsb", ".ods", ".numbers", ".npz", ".pkl", ".pickle", ".gz", ".zip")


def read_matrix(path: Path, request: Request) -> Table:
    """Give real numbers of the shape asked for. Only a square matrix stays sparse."""
    try:
        table = _parse(read_bytes(path), path.suffix.lower(), request)
        values = table.values
        if values.dtype.kind not in "fiu":
            raise FileError(f"it holds {values.dtype}, but {request.key} must be real numbers.")
    except FileError as error:
        raise error.located(path) from None
    if request.shape is not None:
        values = (values.toarray() if is_sparse(values) else values).reshape(request.shape)
    return Table(values, table.labels)


def _parse(data: bytes, suffix: str, request: Request) -> Table:
    if suffix in _UNREAD:
        raise FileError(f"{suffix} files are not read. Use CSV, .xlsx, .npy, .mtx or .mat.")
    if suffix in (".xlsx", ".xlsm"):
        from fluidq._files.workbook import read_workbook as read
    elif suffix == ".mat":
        from fluidq._files.matlab import read_matlab as read
    elif suffix == ".npy":
        read = _read_numpy
    elif suffix in (".mtx", ".mm") or data.startswith(b"%%MatrixMarket"):
        from fluidq._files.market import read_market

        return read_market(data, request)
    else:
        from fluidq._files.delimited import read_delimited

        return read_delimited(data, request)
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and the like, which we skip
            return read(data, request)
    except FileError:
        raise
    except Exception as error:  # other libraries' readers raise all kinds on a damaged file
        raise FileError(f"it is not a readable {suffix} file ({error}).") from None


def _read_numpy(data: bytes, request: Request) -> Table:
    stream, npy = io.BytesIO(data), np.lib.format
    first_version = npy.read_magic(stream) == (1, 0)
    shape = (npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0)(stream)[0]
    request.require(shape)
    require_entries(math.prod(shape))
    return Table(np.load(io.BytesIO(data), allow_pickle=False))
