"""Builds a flow from its keys in a model file."""

import math
import operator
from dataclasses import dataclass, replace
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np

from fluidq import _core
from fluidq._arguments import as_array, brief
from fluidq._files.document import Document, read_document, require_keys, require_version
from fluidq._files.request import ANY
from fluidq._files.text import FileError
from fluidq._files.values import Arrays, names_file, number, numbers, whole_number
from fluidq._flow import Flow, FlowLike, as_flow, native_flow
from fluidq._record_file import read_record
from fluidq._schedule_reader import read_durations

CHAIN_KEYS = ("generator", "names", "label")
_ON_OFF = ("peak", "on", "off")
_CYCLE = ("durations", "order")
_DEEPEST = 16


class Chain:
    """The phases that rates are given for: those of one generator, of several or of none."""

    def __init__(self, tables: dict[str, Document], folder: Path) -> None:
        """Read each table of a generator's keys. It is listed under the place that errors name."""
        self.is_used = False
        # The labels in the files of one generator say nothing of another's phases.
        self.arrays = Arrays(folder)
        self._parts = []
        for place, table in tables.items():
            arrays = self.arrays if len(tables) == 1 else Arrays(folder)
            try:
                self._parts.append(_one_chain(table, arrays))
            except (ValueError, TypeError) as error:
                raise FileError(f"in {place}, {error}" if place else str(error)) from None
        self.phases = math.prod(part.phases for part in self._parts)

    def flow(self, rates: Any, durations: Any = ()) -> Flow:
        """Give a flow on this chain, with a row of rates for each duration or just one row."""
        self.is_used = True
        chains = [part._native.chains()[0] for part in self._parts]
        if len(chains) == 1:
            label, generator, names = chains[0]
            chains = [(label, generator, list(self.arrays.names(names or None) or ()))]
        native = _core.Flow.on_chains(
            chains, np.atleast_2d(rates), np.asarray(durations, dtype=float)
        )
        self.arrays.names(native.names() or None)
        return Flow._wrap(native, _sparse=len(chains) > 1 or any(p._sparse for p in self._parts))


@dataclass(frozen=True)
class Setting:
    """Where a flow stands: in which folder, under which chain, and within how many flows."""

    folder: Path
    shared: Chain | None = None
    depth: int = 0


def read_flow_file(document: Document, setting: Setting) -> Flow:
    """Read a file that holds one flow, at its top or under the key `flow`."""
    if "flow" in document:
        require_keys(document, "a file with a flow", ["flow"], ["version"])
        return _as_flow(read_flow(document["flow"], "flow", setting))
    return _from_table({key: document[key] for key in document if key != "version"}, setting)


def read_flow(value: object, key: str, setting: Setting) -> FlowLike:
    """Read a number, a flow's table or file, or rates on the shared chain."""
    if not isinstance(value, dict | list) and not names_file(value):
        return as_flow(number(value, key), key)
    if setting.depth >= _DEEPEST:
        raise FileError(f"flows nest over {_DEEPEST} deep. No file may name itself.")
    setting = replace(setting, depth=setting.depth + 1)
    is_table = isinstance(value, dict) and "file" not in value
    is_model = isinstance(value, str) and Path(value).suffix.lower() in (".toml", ".json")
    if not (is_table or is_model):
        if setting.shared is None:
            raise FileError(
                f"{key} is {brief(value)}, but rates need a chain. Put a generator at the top of "
                "a buffer's file, or give a table: {generator = ..., rates = ...}, or "
                "{sum = [...]} to add flows up."
            )
        value = {"rates": value}
    try:
        if isinstance(value, dict):
            return _from_table(value, setting)
        return _from_file(setting.folder / str(value).replace("\\", "/"), setting.depth)
    except (ValueError, TypeError) as error:
        raise FileError(f"in {key}, {error}") from None


def _from_file(path: Path, depth: int) -> Flow:
    try:
        document = read_document(path)
        require_version(document)
        return read_flow_file(document, Setting(path.parent, None, depth))
    except FileError as error:
        raise error.located(path) from None
    except (ValueError, TypeError) as error:
        raise FileError(f"{path}: {error}") from None


def _from_table(table: Document, setting: Setting) -> Flow:
    if "record" in table and "copies" not in table:
        flow = _from_table({key: table[key] for key in table if key != "record"}, setting)
        return Flow._wrap(flow._native, _sparse=flow._sparse, _record=read_record(table["record"]))
    if "sum" in table:
        require_keys(table, "a sum of flows", ["sum"], ["copies"])
        flow = _sum(table["sum"], setting)
    elif not table.keys().isdisjoint(_ON_OFF) and "rates" not in table:
        require_keys(table, "an on-off source", _ON_OFF, ["copies", "label"])
        flow = Flow.on_off(*(number(table[key], key) for key in _ON_OFF))
    else:
        flow = _with_rates(table, _chain_of(table, setting))
    if "copies" in table:
        flow = flow.copies(whole_number(table["copies"], "copies", 1))
    # Copies have a chain of their own, and it is the one that the label is for.
    return _labelled(flow, table)


def _sum(terms: object, setting: Setting) -> Flow:
    if not isinstance(terms, list) or not terms:
        raise FileError(f"sum is {brief(terms)}, but it must list flows or numbers.")
    flows = (read_flow(term, f"sum[{k}]", setting) for k, term in enumerate(terms))
    return _as_flow(reduce(operator.add, flows))


def _chain_of(table: Document, setting: Setting) -> Chain:
    if "chains" in table:
        require_keys(table, "a flow on several chains", ["chains", "rates"], [*_CYCLE, "copies"])
        listed = table["chains"]
        if not isinstance(listed, list) or not all(isinstance(entry, dict) for entry in listed):
            raise FileError(f"chains is {brief(listed)}, but it must list tables with a generator.")
        return Chain({f"chains[{k}]": entry for k, entry in enumerate(listed)}, setting.folder)
    # The keys of the other kinds are listed so that a slip in one of them is recognised.
    others = [*CHAIN_KEYS, *_CYCLE, "copies", "chains", "sum", *_ON_OFF * ("rates" not in table)]
    require_keys(table, "a flow", ["rates"], others)
    if own := {key: table[key] for key in CHAIN_KEYS if key in table}:
        return Chain({"": own}, setting.folder)
    rates = table["rates"]
    is_flat = isinstance(rates, list) and not any(isinstance(row, list) for row in rates)
    if "durations" in table and (is_flat or setting.shared is None):
        return Chain({}, setting.folder)
    if setting.shared is None:
        raise FileError("the key 'generator' is missing: rates need a generator, or durations.")
    return setting.shared


def _one_chain(table: Document, arrays: Arrays) -> Flow:
    require_keys(table, "a chain", ["generator"], CHAIN_KEYS[1:])
    generator, names = arrays.read(table["generator"], "generator"), table.get("names")
    if names is not None and not isinstance(names, list):
        raise FileError(f"names is {brief(names)}, but it must list a string for each phase.")
    zeros = np.zeros(generator.shape[0])
    return _labelled(Flow(generator, zeros, names=arrays.names(names)), table)


def _labelled(flow: Flow, table: Document) -> Flow:
    if (label := table.get("label")) is None:
        return flow
    if not isinstance(label, str) or not label or not label.isprintable():
        raise FileError(f"label is {brief(label)}, but it must be a name in quotes.")
    native = flow._native
    ((_, generator, names),) = native.chains()
    native = _core.Flow.on_chains([(label, generator, names)], native.rates(), native.durations())
    return Flow._wrap(native, _sparse=flow._sparse)


def _with_rates(table: Document, chain: Chain) -> Flow:
    given = table["rates"]
    if "durations" not in table:
        if "order" in table:
            raise FileError("the key 'durations' is missing: order is for the segments of a cycle.")
        if isinstance(given, list) and len(given) > 1 and isinstance(given[0], list):
            try:
                return chain.flow(chain.arrays.read(given, "rates", (chain.phases,)))
            except FileError as error:
                raise FileError(f"{error} For a cycle, give durations too.") from None
        return chain.flow(chain.arrays.read(given, "rates", (chain.phases,)))
    durations = table["durations"]
    count = len(durations) if isinstance(durations, list) and "order" not in table else ANY
    if isinstance(given, list) and not any(isinstance(row, list) for row in given):
        rates = np.array(numbers(given, "rates", 1)).reshape(-1, 1)
    else:
        rates = as_array(
            chain.arrays.read_by_segment(given, "rates", (count, chain.phases)), "rates"
        )
    if len(rates) == 0 or rates.shape[1] != chain.phases:
        raise FileError(
            f"rates is {brief(given)}, but a cycle needs a row for each segment, with a rate for "
            f"each phase. The flow has {chain.phases}."
        )
    if "order" in table:
        rates = rates[_order(table["order"], len(rates))]
    lengths = read_durations(durations, chain.arrays.folder, len(rates))
    if np.size(lengths) == 0:
        raise FileError("durations is empty, but it must have a length for each segment.")
    return chain.flow(rates, lengths if np.ndim(lengths) else np.full(len(rates), lengths))


def _order(listed: object, rows: int) -> list[int]:
    if not isinstance(listed, list) or not listed:
        raise FileError(f"order is {brief(listed)}, but it must list the row of each segment.")
    for k, row in enumerate(listed):
        if type(row) is not int or not 0 <= row < rows:
            raise FileError(
                f"order[{k}] is {brief(row)}, but it must be a row of rates, from 0 to {rows - 1}."
            )
    return listed


def _as_flow(value: FlowLike) -> Flow:
    if isinstance(value, Flow):
        return value
    return Flow._wrap(native_flow(value, "flow"), _sparse=False)
