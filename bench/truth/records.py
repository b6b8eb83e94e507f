"""Records with a known source: drawn from a chain, or public data from pvlib and statsmodels."""

from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]


def drawn(generator: ArrayLike, rates: ArrayLike, steps: int, seed: int) -> Array:
    """The mean rate over each unit of time, along one path of a chain."""
    random, matrix = np.random.default_rng(seed), np.asarray(generator, dtype=float)
    leaving = -matrix.diagonal()
    onward = np.cumsum((matrix + np.diag(leaving)) / leaving[:, None], axis=1)
    count = int(1.1 * steps * leaving.max()) + 200
    # The next phase from every phase, for each switch.
    choices = (random.random(count)[:, None, None] > onward[:, :-1]).sum(axis=2).tolist()
    phases = [0]
    for row in choices:
        phases.append(row[phases[-1]])
    stays = random.exponential(1 / leaving[phases])
    volumes = np.append(0, np.cumsum(stays * np.asarray(rates)[phases]))
    totals = np.interp(np.arange(steps + 1), np.append(0, np.cumsum(stays)), volumes)
    return np.asarray(np.maximum(np.diff(totals), 0))


def weather() -> dict[str, tuple[Array, Array]]:
    """A typical year of hourly sunlight (W/m²) and wind (m/s) at NREL's three sites in pvlib."""
    pvlib: Any = import_module("pvlib")
    folder, sites = Path(pvlib.__file__).parent / "data", {}
    for name, file in ("Greensboro", "723170TYA.CSV"), ("Sand Point", "703165TY.csv"):
        table = pvlib.iotools.read_tmy3(folder / file)[0]
        sites[name] = table["ghi"].to_numpy(float), table["wind_speed"].to_numpy(float)
    table = pvlib.iotools.read_tmy2(folder / "12839.tm2")[0]
    return sites | {"Miami": (table["GHI"].to_numpy(float), table["Wspd"].to_numpy(float) / 10)}


def turbine(speeds: Array) -> Array:
    """The share of its rating that a turbine gives, where the wind is 1.4 times that at 10 m."""
    return np.clip(((1.4 * speeds) ** 3 - 3**3) / (12**3 - 3**3), 0, 1)


def nile() -> Array:
    """The yearly flow at Aswan from 1871 to 1970, in 1e8 m³ (Cobb 1978)."""
    dataset: Any = import_module("statsmodels.datasets.nile")
    return np.asarray(dataset.load().data["volume"], dtype=float)
