"""The keys under which a flow is saved."""

from typing import Any

import numpy as np

from fluidq import _core
from fluidq._arguments import Array


def flow_keys(native: _core.Flow, *, sparse: bool) -> dict[str, Any]:
    """Give a flow's table. Each chain is written apart, with the label by which it is known."""
    chains, tables = native.chains(), []
    for label, generator, names in chains:
        # An entry of a sparse matrix takes three numbers.
        is_sparse = sparse if len(chains) == 1 else 3 * generator.nnz < generator.shape[0] ** 2
        table = {"label": label, "generator": generator if is_sparse else generator.toarray()}
        tables.append(table | ({"names": tuple(names)} if names else {}))
    keys = tables[0] if len(tables) == 1 else {"chains": tuple(tables)}
    return keys | _rate_keys(native.rates(), native.durations())


def _rate_keys(rates: Array, durations: Array) -> dict[str, Any]:
    if len(durations) == 0:
        return {"rates": rates[0]}
    timing = {"durations": float(durations[0]) if np.all(durations == durations[0]) else durations}
    rows: dict[bytes, int] = {}
    order = [rows.setdefault(row.tobytes(), len(rows)) for row in rates]
    if 2 * (len(rows) * rates.shape[1] + len(order)) > rates.size:
        return timing | {"rates": rates}
    return timing | {"rates": rates[np.unique(order, return_index=True)[1]], "order": order}
