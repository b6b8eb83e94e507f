"""Writes a model so that it loads again bit for bit."""

import errno
import json
import math
import os
import secrets
import shutil
from pathlib import Path
from typing import Any

import numpy as np

from fluidq._files.document import TABLES, Document, version_needed
from fluidq._files.text import FileError, require_size
from fluidq._matrices import is_sparse


def write_document(arguments: Document, path: Path) -> None:
    """Write TOML or JSON, by the suffix, in the earliest format that can hold the model."""
    write = {".toml": _as_toml, ".json": _as_json}.get(path.suffix.lower())
    if write is None:
        raise ValueError(f"path is {str(path)!r}, but it must end in .toml or .json.")
    data = write({"version": version_needed(arguments)} | _plain(arguments)).encode()
    try:
        require_size(len(data))
    except FileError as error:
        raise error.located(f"{path} would not load again") from None
    replace_file(path, data)


def _plain(value: Any) -> Any:
    """Give a value with lists in the place of its arrays, and entries for a sparse matrix."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    if not is_sparse(value):
        return value.tolist() if isinstance(value, np.ndarray) else value
    coo = value.tocoo()
    entries = zip(coo.row.tolist(), coo.col.tolist(), coo.data.tolist(), strict=True)
    return {"size": value.shape[0], "entries": [list(entry) for entry in entries]}


def _as_json(document: Document) -> str:
    return _layout(document, "", toml=False) + "\n"


def _as_toml(document: Document) -> str:
    """Give each inner model a heading. Those come last, since a heading claims all that follows."""
    lines, sections = [], []
    for key, value in document.items():
        if key in TABLES and isinstance(value, dict):
            sections.append(f"\n[{key}]\n{_as_toml(value)}")
        elif key in TABLES and isinstance(value, list) and all(isinstance(v, dict) for v in value):
            sections += [f"\n[[{key}]]\n{_as_toml(table)}" for table in value]
        else:
            lines.append(f"{key} = {_layout(value, '', toml=True)}\n")
    return "".join(lines + sections)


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
    if isinstance(value, bool):
        return json.dumps(value)
    return '"inf"' if value == math.inf and not toml else repr(value)


def replace_file(path: Path, data: bytes) -> None:
    """Put a complete new file in the old one's place, or leave the old one whole."""
    target = path.resolve()
    draft = target.with_name(f".fluidq-{secrets.token_hex(8)}.tmp")
    try:
        # Renaming asks only the folder's leave, so the file's own is asked here.
        if target.exists() and not (target.stat().st_mode & 0o222 and os.access(target, os.W_OK)):
            raise PermissionError(errno.EACCES, "the file is read-only")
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
