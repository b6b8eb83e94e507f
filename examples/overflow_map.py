"""Map the share of traffic that a multiplexer loses, over its buffer's capacity and its load.

Ten on-off sources share a link. Each point of the map is one case of a sweep, run here on a pool of
processes. For a cluster, pass a Dask `client.get_executor()` instead.
"""

import itertools
from concurrent.futures import ProcessPoolExecutor

import matplotlib.pyplot as plt
import numpy as np

import fluidq as fq

TRAFFIC = fq.Flow.on_off(peak=1, on=1, off=2.5).copies(10)
CAPACITIES = np.linspace(0.5, 20, 14)
LOADS = np.linspace(0.5, 0.95, 19)


def loss(case: tuple[float, float]) -> float:
    """The long-run fraction of the traffic that overflows."""
    load, capacity = case
    return float(fq.stationary(fq.Buffer(TRAFFIC, TRAFFIC.mean() / load, capacity)).loss_ratio)


def main() -> None:
    with ProcessPoolExecutor() as pool:
        results = fq.sweep(loss, itertools.product(LOADS, CAPACITIES), executor=pool)
    losses = np.reshape(results, (len(LOADS), len(CAPACITIES)))
    allowed = LOADS[losses[:, -1] <= 1e-6].max()
    print(f"A buffer of {CAPACITIES[-1]:g} keeps the loss under 1e-6 up to load {allowed:.3g}.")

    figure, ax = plt.subplots(figsize=(6, 4), layout="constrained")
    levels = np.arange(-12, 0)
    filled = ax.contourf(CAPACITIES, LOADS, np.log10(losses), levels=levels, extend="both")
    figure.colorbar(filled, label="log₁₀ of the fraction lost")
    ax.set(xlabel="capacity (mean bursts)", ylabel="load")
    figure.savefig("overflow_map.png")


if __name__ == "__main__":
    main()
