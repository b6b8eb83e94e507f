"""Writes a model so that it loads again bit for bit."""

import json
import math
import os
import secrets
import shutil
from pathlib import Path
from typing import Any

from fluidq._files.document import VERSION, Document
from fluidq._files.text import FileError, require_size
from fluidq._fluid_fluid_queue import FluidFluidQueue
from fluidq._matrices import is_sparse
from fluidq._queue import FluidQueue


def save_model(model: FluidQueue | FluidFluidQueue, path: Path) -> None:
    """Write TOML or JSON, by the suffix."""
    write = {".toml": _as_toml, ".json": _as_json}.get(path.suffix.lower())
    if write is None:
        raise ValueError(f"path is {str(path)!r}, but it must end in .toml or .json.")
    described = _queue(model) if isinstance(model, FluidQueue) else _fluid_fluid(model)
    data = write({"version": VERSION} | described).encode()
    try:
        require_size(len(data))
    except FileError as error:
        raise error.located(f"{path} would not load again") from None
    _replace(path, data)


def _queue(queue: FluidQueue) -> Document:
    generators = [_matrix(generator) for generator in queue.generators]
    rates = queue.rates.tolist()
    document: Document
    if len(generators) == 1:
        document = {"generator": generators[0], "rates": rates, "capacity": queue.capacity}
    else:
        document = {"edges": queue.edges.tolist(), "generators": generators, "rates": rates}
    for key, end in ("lower", queue.lower), ("upper", queue.upper):
        document[key] = end if isinstance(end, str) else _matrix(end)
    if queue.names:
        document["names"] = list(queue.names)
    return document


def _fluid_fluid(model: FluidFluidQueue) -> Document:
    keys = "edges", "rates", "rates_at_lower", "rates_at_upper"
    arrays = {key: getattr(model, key) for key in keys}
    listed = {key: array.tolist() for key, array in arrays.items() if array is not None}
    return listed | {"first": _queue(model.first)}


def _matrix(matrix: Any) -> object:
    if not is_sparse(matrix):
        return matrix.tolist()
    coo = matrix.tocoo()
    entries = zip(coo.row.tolist(), coo.col.tolist(), coo.data.tolist(), strict=True)
    return {"size": matrix.shape[0], "entries": [list(entry) for entry in entries]}


def _as_json(document: Document) -> str:
    return _layout(document, "", toml=False) + "\n"


def _as_toml(document: Document) -> str:
    return "".join(
        f"\n[{key}]\n{_as_toml(value)}"
        if key == "first"
        else f"{key} = {_layout(value, '', toml=True)}\n"
        for key, value in document.items()
    )


def _layout(value: object, indent: str, *, toml: bool) -> str:
    """Spell a value with one row of a matrix a line, where the libraries put one number a line."""
    inner = indent + "  "
    if isinstance(value, dict) and toml:
        pairs = (f"{key} = {_layout(item, indent, toml=True)}" for key, item in value.items())
        return f"{{{', '.join(pairs)}}}"
    if isinstance(value, dict):
        pairs = (
            f'{inner}"{key}": {_layout(item, inner, toml=False)}' for key, item in value.items()
        )
        return "{\n" + ",\n".join(pairs) + f"\n{indent}}}"
    if isinstance(value, list) and value and isinstance(value[0], list | dict):
        rows = (inner + _layout(item, inner, toml=toml) for item in value)
        return "[\n" + ",\n".join(rows) + f"\n{indent}]"
    if isinstance(value, list):
        return f"[{', '.join(_layout(item, inner, toml=toml) for item in value)}]"
    if isinstance(value, str):  # TOML has JSON's escapes, and wants DEL escaped too
        return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")
    return '"inf"' if value == math.inf and not toml else repr(value)


def _replace(path: Path, data: bytes) -> None:
    """Put a complete new file in the old one's place, or leave the old one whole."""
    target = path.resolve()
    draft = target.with_name(f".fluidq-{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise type(error)(error.errno, error.strerror or str(error), str(path)) from None
    finally:
        if draft.exists():
            draft.unlink()
