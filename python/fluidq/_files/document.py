"""A model file's syntax and keys, before any meaning is given to its values."""

import difflib
import json
import re
import tomllib
from collections.abc import Collection
from pathlib import Path
from typing import Any, TypeAlias

from fluidq._arguments import brief
from fluidq._files.text import FileError, decode, is_guessed, open_file, read_all, warn_if_garbled

VERSION = 3
QUEUE_KEYS_2 = ("variances", "generator_at_lower", "generator_at_upper", "jumps")
SCHEDULE_KEYS = ("durations", "periodic", "queues")
#: The keys that only a flow has, and those that only a buffer has.
FLOW_KEYS = ("flow", "label", "chains", "peak", "on", "off", "copies", "sum", "order", "record")
BUFFER_KEYS = ("inflow", "outflow", "efficiency", "max_rate")
#: The keys that came after the first version of the format, with the version that brought each.
LATER_KEYS = {
    **dict.fromkeys((*QUEUE_KEYS_2, *SCHEDULE_KEYS), 2),
    **dict.fromkeys((*FLOW_KEYS, *BUFFER_KEYS), 3),
}
#: The keys that may hold a model of their own.
TABLES = ("first", "flow", "inflow", "outflow")

Document: TypeAlias = dict[str, Any]


def read_document(path: Path) -> Document:
    """Parse TOML or JSON, by the suffix or else by the first character."""
    with open_file(path) as file:
        data = read_all(file)
    text = decode(data)
    suffix = path.suffix.lower()
    is_json = suffix == ".json" or (suffix != ".toml" and text.lstrip().startswith("{"))
    try:
        document = json.loads(text, object_pairs_hook=_unique) if is_json else tomllib.loads(text)
    except FileError:
        raise
    except RecursionError:
        raise FileError("its brackets nest too deeply for a model.") from None
    except ValueError as error:
        raise _syntax_error(str(error), text, "JSON" if is_json else "TOML") from None
    if not isinstance(document, dict):
        raise FileError(f"it holds {brief(document)}, but a model is an object with keys.")
    for table in document, *map(document.get, TABLES):
        if isinstance(table, dict) and isinstance(table.get("names"), list) and is_guessed(data):
            warn_if_garbled(table["names"], path)
    return document


def version_needed(document: Document) -> int:
    """Give the earliest version of the format that has all of a model's keys."""
    return max((LATER_KEYS[key] for key in _later_keys(document)), default=1)


def require_version(document: Document) -> None:
    """Refuse a format that this release does not know, or that lacks one of the file's keys."""
    version = document.get("version", VERSION)
    known = range(1, VERSION + 1)
    if isinstance(version, bool) or version not in (*known, *map(str, known)):
        raise FileError(
            f"version is {brief(version)}, but this release of fluidq reads only format versions "
            f"1 to {VERSION}. A later format needs a later release."
        )
    for key in _later_keys(document):
        if LATER_KEYS[key] > int(version):
            raise FileError(
                f"version is {brief(version)}, but the key {key!r} came with version "
                f"{LATER_KEYS[key]}. Make the version {version_needed(document)}."
            )


def _later_keys(document: Document) -> list[str]:
    first = document.get("first")
    keys = [*document, *(first if isinstance(first, dict) else ())]
    return [key for key in keys if key in LATER_KEYS]


def require_keys(
    document: Document, what: str, required: Collection[str], optional: Collection[str] = ()
) -> None:
    """Refuse unknown keys, which would be silently ignored, and missing ones."""
    known = [*required, *optional]
    for key in document:
        if key not in known:
            meant = nearest(key, known)
            hint = f"Did you mean {meant!r}?" if meant else f"Its keys: {', '.join(known)}."
            raise FileError(f"{brief(key)} is not a key of {what}. {hint}")
    for key in required:
        if key not in document:
            raise FileError(f"the key {key!r} is missing: {what} needs {', '.join(required)}.")


def nearest(key: str, known: Collection[str]) -> str | None:
    """Give the known key that this one is, or most resembles."""
    if key in known:
        return key
    return next(iter(difflib.get_close_matches(key.casefold()[:100], known, cutoff=0.5)), None)


def _unique(pairs: list[tuple[str, Any]]) -> Document:
    document = {}
    for key, value in pairs:
        if key in document:
            raise FileError(f"the key {brief(key)} is given twice.")
        document[key] = value
    return document


def _syntax_error(cause: str, text: str, language: str) -> FileError:
    place = re.search(r"line (\d+),? column", cause)
    line = int(place[1]) if place else 0
    hint = ""
    if line and (typographic := re.search("[−–“”‘’\u00a0]", text.split("\n")[line - 1])):
        hint = f" Type {typographic[0]!r} as a plain hyphen, quote or space."
    return FileError(f"it is not valid {language}: {cause}.{hint}", line)
