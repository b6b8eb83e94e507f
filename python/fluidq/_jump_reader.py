"""Builds the jumps of a model file, and the laws of their sizes."""

from typing import Any

from fluidq import _core
from fluidq._arguments import as_flag, brief
from fluidq._files.document import Document, require_keys
from fluidq._files.text import FileError
from fluidq._files.values import Arrays, names_file, number, numbers
from fluidq._jump import Jump
from fluidq._matrices import is_sparse
from fluidq._phase_type import PhaseType

_KINDS = {"exponential": ["mean"], "erlang": ["order", "mean"]}
_SIZES = (
    '{kind = "exponential", mean = 5}, {kind = "erlang", order = 3, mean = 5} '
    "or {alpha = [...], S = [...]}"
)


def read_jumps(listed: object, arrays: Arrays, phases: int) -> list[Jump]:
    """Read the value of `jumps`. A lone table, as TOML's `[jumps]` makes, is a list of one."""
    if isinstance(listed, dict):
        listed = [listed]
    if not isinstance(listed, list) or not all(isinstance(entry, dict) for entry in listed):
        raise FileError(
            f"jumps is {brief(listed)}, but it must list tables with the keys rate, size and down."
        )
    jumps = []
    for k, entry in enumerate(listed):
        try:
            jumps.append(_jump(entry, arrays, phases))
        except (ValueError, TypeError) as error:
            raise FileError(f"in jumps[{k}], {error}") from None
    return jumps


def _jump(entry: Document, arrays: Arrays, phases: int) -> Jump:
    require_keys(entry, "a jump", ["rate", "size"], ["down"])
    rate = entry["rate"]
    by_phase = names_file(rate) or isinstance(rate, list | dict)
    return Jump(
        arrays.read(rate, "rate", (phases,)) if by_phase else number(rate, "rate"),
        _size(entry["size"], Arrays(arrays.folder)),
        down=as_flag(entry.get("down", False), "down"),
    )


def _size(table: object, stages: Arrays) -> PhaseType:
    """`stages` is not the model's own reader, since the labels of stages name no phases."""
    if not isinstance(table, dict) or table.keys().isdisjoint(("kind", "alpha", "S")):
        raise FileError(f"size is {brief(table)}, but it must be like {_SIZES}.")
    if "kind" not in table:
        return _general_size(table, stages)
    kind = str(table["kind"]).strip().casefold()
    if kind not in _KINDS:
        raise FileError(f"size.kind is {brief(table['kind'])}, but a size must be like {_SIZES}.")
    require_keys(table, f"an {kind} size", ["kind", *_KINDS[kind]])
    order = number(table.get("order", 1), "size.order")
    if not order.is_integer():
        raise FileError(f"size.order is {brief(table['order'])}, but it must be a whole number.")
    return PhaseType.erlang(int(order), number(table["mean"], "size.mean"))


def _general_size(table: Document, stages: Arrays) -> PhaseType:
    require_keys(table, "a phase-type size", ["alpha", "S"])
    if isinstance(table["S"], dict) and "rounded" in table["S"]:
        raise FileError("S has the option rounded, but its rows have no set sum. Leave it out.")
    S: Any = stages.read(table["S"], "S")
    if S.shape[0] > _core.max_stages:
        raise FileError(f"S has {S.shape[0]} stages, but the limit is {_core.max_stages}.")
    if isinstance(table["alpha"], str | dict):
        alpha = stages.read(table["alpha"], "alpha", S.shape[:1])
    else:
        alpha = numbers(table["alpha"], "alpha", 1)
    stages.names([])
    return PhaseType(alpha, S.toarray() if is_sparse(S) else S)
