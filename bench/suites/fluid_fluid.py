"""First return in the shared-bandwidth model, against Newton with SciPy's Sylvester solver."""

import subprocess
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solve_sylvester
from scipy.sparse.linalg import splu

import fluidq as fq
from bench import Bench, Solver, Workload

Array = NDArray[np.float64]

START = fq.Point(5, 2)
LEVELS = np.linspace(0, 1.6, 17)

# The high-water mark that the kernel keeps for a process is inherited across exec, unlike this.
MEMORY_PROBE = """
import fluidq as fq
from bench.suites.fluid_fluid import START, shared_bandwidth
fq.first_return(shared_bandwidth(), START, scheme=fq.QBDRAP(120, {order}))
print(next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")))
"""


def shared_bandwidth() -> fq.FluidFluidQueue:
    generator = [[-33, 22, 11, 0], [1, -12, 0, 11], [1, 0, -23, 22], [0, 1, 1, -2]]
    first = fq.FluidQueue(generator, [10.88, 10.88, -1.6, -1.6], 48)
    rates = [[15.25, -1, 15.25, -1], [16.25, 0, 16.25, 0]]
    return fq.FluidFluidQueue(first, [0, 1.6, 48], rates, rates_at_lower=[0, 0, 13.65, -2.6])


def dense_newton(
    queue: fq.FluidFluidQueue, start: fq.Point, scheme: fq.QBDRAP | fq.QBD | fq.DG
) -> fq.Distribution:
    """The textbook method, for a first queue of one layer and no zero rates.

    The second fluid must rise at the start, and its edges must be among the cells'.
    """
    d = fq.discretize(queue.first, scheme)
    falls = queue.first.rates < 0
    layers = np.searchsorted(queue.edges, (d.edges[:-1] + d.edges[1:]) / 2) - 1
    inside = np.repeat(queue.rates[layers].ravel(), getattr(scheme, "order", 1))
    r = np.concatenate([queue.rates_at_lower[falls], inside, queue.rates_at_upper[~falls]])
    up, down, still = np.flatnonzero(r > 0), np.flatnonzero(r < 0), np.flatnonzero(r == 0)

    b, moving, n = d.generator(), np.concatenate([up, down]), len(up)
    g = b[moving][:, moving].toarray()
    if len(still):
        exits = splu(b[still][:, still].tocsc()).solve(b[still][:, moving].toarray())
        g -= np.asarray(b[moving][:, still] @ exits)
    g /= np.abs(r[moving, None])

    psi = np.zeros((n, len(down)))
    for _ in range(60):
        k, u = g[:n, :n] + psi @ g[n:, :n], g[n:, n:] + g[n:, :n] @ psi
        step = solve_sylvester(k, u, -(g[:n, n:] + g[:n, :n] @ psi + psi @ u))
        psi += step
        # The error left is about the square of the step.
        if np.abs(step).max() < 1e-5:
            break
    vector = np.zeros(d.size)
    vector[down] = d.embed(start)[up] @ psi
    return d.distribution(vector)


def _ours(scheme: fq.QBDRAP) -> Callable[[], fq.Distribution]:
    return partial(fq.first_return, shared_bandwidth(), START, scheme=scheme)


def _peer(scheme: fq.QBDRAP) -> Callable[[], fq.Distribution]:
    return partial(dense_newton, shared_bandwidth(), START, scheme)


def _answer(_: object, law: fq.Distribution) -> Array:
    return np.array([law.cdf(LEVELS, phase) for phase in (1, 3)])


def run(bench: Bench) -> None:
    cells, low, high = (30, 3, 7) if bench.quick else (120, 7, 21)
    workload = Workload(f"order {low}", fq.QBDRAP(cells, low), tolerance=1e-7, speedup=30)
    solvers = [Solver("dense Newton", _peer, _answer, peer=True), Solver("fluidq", _ours, _answer)]
    peer, _ = bench.compare([workload], solvers)

    queue = shared_bandwidth()
    highest, first_return, stationary = bench.time(
        _ours(fq.QBDRAP(cells, high)),
        partial(fq.first_return, queue, START),
        partial(fq.stationary, queue),
    )
    bench.report(f"order {high}", highest, "s")
    ratio = highest / peer.timing.best
    bench.report(f"order {high}, against the peer's order {low}", ratio, "×", at_most=1)
    bench.report("first_return, to the default tolerance", first_return, "s")
    bench.report("stationary, to the default tolerance", stationary, "s")
    if sys.platform == "linux":
        probe = [sys.executable, "-c", MEMORY_PROBE.format(order=high)]
        kilobytes = subprocess.check_output(probe, cwd=Path(__file__).parents[2])
        bench.report(f"order {high}: peak memory", int(kilobytes) / 1e6, "GB", at_most=2)
