"""Reads a queue's arguments, and aligns those that are labelled."""

from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np

from fluidq import _core
from fluidq._arguments import Array, as_instance, brief
from fluidq._jump import Jump
from fluidq._labels import Labels, can_name, counted, labels_of, positions
from fluidq._matrices import as_matrix, as_rates, is_sparse, rate_labels, row_labels

#: The phases' names, and the labels of the first argument that has any.
Orders: TypeAlias = tuple[Labels, Labels]


def by_layer(values: object, argument: str) -> list[Any]:
    if not isinstance(values, Iterable) or isinstance(values, str) or is_sparse(values):
        raise TypeError(f"{argument} is {brief(values)}, but it must list one for each layer.")
    # A table iterates over its columns, but its rows are the layers.
    rows: Any = getattr(values, "iloc", None)
    if rows is None and hasattr(values, "columns"):
        raise TypeError(f"{argument} is a table, but it must list one for each layer, in order.")
    return (
        list(values) if rows is None else [rows[k] for k in range(len(labels_of(values, 0) or ()))]
    )


def _generator_labels(generator: object) -> Labels | None:
    """Give a generator's labels. Its rows keep their order, however they are numbered."""
    rows = labels_of(generator, 0) or ()
    numbers = counted(len(rows))
    return rows if rows != numbers and set(rows) == set(numbers) else row_labels(generator)


def _orders(names: object, generators: list[Any], others: list[Labels | None]) -> Orders:
    given = tuple(_as_names(names))
    found = (*map(_generator_labels, generators), *others)
    labels = next(filter(None, found), ())
    if not given or (
        sorted(given) == sorted(labels) == sorted(set(labels)) and not any(found[: len(generators)])
    ):
        return given or labels, ()
    # New names are only labels, but the same name in another place is a mix-up.
    if any(name != label and name in labels for name, label in zip(given, labels, strict=False)):
        raise ValueError(
            f"names is {brief(given)}, but the arguments are labelled {brief(labels)}. "
            "List the names in that order, or leave them out."
        )
    return given, labels


def read_names(names: object, generator: object, rates: object) -> Orders:
    """Give the order of the phases of one chain."""
    return _orders(names, [generator], [rate_labels(rates)])


def _as_boundary(value: object, argument: str, orders: Orders) -> _core.Boundary:
    if isinstance(value, str) or value is None:
        if value == "regulated":
            return _core.Boundary.regulated()
        if value == "absorbing":
            return _core.Boundary.absorbing()
        raise ValueError(
            f'{argument} is {brief(value)}, but it must be "regulated", "absorbing" '
            "or a stochastic matrix of jumps."
        )
    matrix = as_matrix(value, argument, *orders)
    return (_core.Boundary.sparse_jump if is_sparse(matrix) else _core.Boundary.dense_jump)(matrix)


def _as_names(names: object) -> list[str]:
    if names is None:
        return []
    if isinstance(names, Iterable) and not isinstance(names, str | set | frozenset):
        listed = list(names)
        if listed and all(isinstance(name, str) and _is_unicode(name) for name in listed):
            return listed
    raise TypeError(f"names is {brief(names)}, but it must list a string for each phase, in order.")


def _is_unicode(name: str) -> bool:
    return name.encode(errors="replace").decode() == name


def _listed_jumps(jumps: object) -> list[Jump]:
    if isinstance(jumps, Jump):
        return [jumps]
    if jumps is not None and (not isinstance(jumps, Iterable) or isinstance(jumps, str)):
        raise TypeError(f"jumps is {brief(jumps)}, but it must be a list of Jump.")
    listed = () if jumps is None else jumps
    return [as_instance(jump, Jump, f"jumps[{k}]") for k, jump in enumerate(listed)]


def _as_jump(jump: Jump, argument: str, orders: Orders) -> _core.Jump:
    rate = np.atleast_1d(jump.rate)[positions(jump._labels, f"{argument}.rate", *orders)]
    return _core.Jump(rate, jump.size._native, jump.down)


def _as_variances(value: object, argument: str, orders: Orders) -> Array:
    variances = as_rates(value, argument, *orders)
    if variances.size == 0:
        raise ValueError(f"{argument} is empty, but it must have one for each phase.")
    return variances


def read_options(
    generators: list[Any],
    rates: list[Any],
    *,
    names: object,
    ends: tuple[object, object],
    jumps: object,
    variances: dict[str, Any],
    end_generators: tuple[object, object],
) -> tuple[_core.QueueOptions, Orders]:
    """Read a queue's keywords. `variances` has each layer's, under the name that errors give it."""
    listed = _listed_jumps(jumps)
    labels = [
        *map(rate_labels, rates),
        *map(row_labels, ends),
        *(jump._labels for jump in listed if can_name(jump._labels)),
        *map(rate_labels, variances.values()),
        *map(row_labels, end_generators),
    ]
    orders = _orders(names, generators, labels)
    at_lower, at_upper = (
        None if generator is None else as_matrix(generator, f"generator_at_{side}", *orders)
        for side, generator in zip(("lower", "upper"), end_generators, strict=True)
    )
    options = _core.QueueOptions(
        _as_boundary(ends[0], "lower", orders),
        _as_boundary(ends[1], "upper", orders),
        list(orders[0]),
        [_as_jump(jump, f"jumps[{k}]", orders) for k, jump in enumerate(listed)],
        [_as_variances(row, argument, orders) for argument, row in variances.items()],
        at_lower,
        at_upper,
    )
    return options, orders
