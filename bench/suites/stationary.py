"""The exact stationary law of 500 phases beside line-solver, and how its cost grows."""

import math
import warnings
from collections.abc import Callable
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import numpy as np
from numpy.typing import NDArray

import fluidq as fq
from bench import Bench, Solver, Workload

Array = NDArray[np.float64]
Model = tuple[Array, Array, float]

LEVELS = np.array([0.0, 0.1, 1.0])


def _with_diagonal(switches: Array) -> Array:
    generator: Array = switches - np.diag(switches.sum(axis=1))
    return generator


def dense(phases: int, capacity: float) -> Model:
    """Every switch is possible, and the load is about 0.9."""
    random = np.random.default_rng(0)
    generator = _with_diagonal(random.uniform(0, 2 / phases, (phases, phases)))
    return generator, random.uniform(0.5, 1.5, phases) * np.resize([0.9, -1], phases), capacity


def multiplexer(phases: int, capacity: float) -> Model:
    """On-off sources at a load of about 0.95."""
    on = np.arange(phases, dtype=np.float64)
    generator = _with_diagonal(np.diag(0.4 * on[:0:-1], 1) + np.diag(on[1:], -1))
    return generator, on - (round(0.3 * phases) + 0.5), capacity


def ours(model: Model) -> Array:
    """The CDF, from the model's arrays."""
    return fq.stationary(fq.FluidQueue(*model)).cdf(LEVELS)


def line(model: Model) -> Array:
    """The same by line-solver's routine for that kind of queue."""
    generator, rates, capacity = model
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if math.isinf(capacity):
            fluid: Any = import_module("line_solver.lib.thirdparty.butools.mam.fluid")
            parts = fluid.GeneralFluidSolve(np.matrix(generator), np.matrix(np.diag(rates)))
            cdf = fluid.FluidStationaryDistr(*parts, LEVELS)
        else:
            mfq: Any = import_module("line_solver.api.mam.mfq")
            cdf = mfq.mfq_multiregime([generator], [rates], None, None, [capacity], [], LEVELS)[3]
    total: Array = np.asarray(cdf).sum(axis=1)
    return total


def _call(solve: Callable[[Model], Array]) -> Callable[[Model], Callable[[], Array]]:
    return lambda model: partial(solve, model)


def run(bench: Bench) -> None:
    phases = 60 if bench.quick else 500
    peer = find_spec("line_solver") is not None
    solvers = [Solver("fluidq", _call(ours))]
    if peer:
        line(dense(4, 1))  # Its import takes seconds, and is not what is compared.
        solvers.append(Solver("line-solver", _call(line), peer=True))
    workloads = []
    for make in (dense, multiplexer):
        for capacity in (math.inf, 5):
            model = make(phases, capacity)
            name = f"{make.__name__}, {phases} phases, capacity {capacity:g}"
            expected = None if peer else _by_eigenvectors(model)
            workloads.append(Workload(name, model, expected, 1e-8, speedup=1 if peer else None))
    bench.compare(workloads, solvers)

    sizes = (phases, 4 * phases)
    few, many = bench.time(*(partial(ours, multiplexer(n, 5)) for n in sizes))
    bench.report("time for 4 times the on-off sources", many / few, "×", at_most=25)

    queue, cells = fq.FluidQueue(*dense(4, 100)), 1000 if bench.quick else 10_000
    few, many = bench.time(
        *(partial(fq.stationary, queue, scheme=fq.QBDRAP(n, 11)) for n in (cells, 10 * cells))
    )
    bench.report("time under a scheme, for 10 times the cells", many / few, "×", at_most=15)


def _by_eigenvectors(model: Model) -> Array:
    """Anick, Mitra and Sondhi's expansion, scaled by the root of the phases' own law."""
    generator, rates, capacity = model
    weights = fq.stationary(fq.FluidQueue(generator, -np.abs(rates), 1)).phase_probabilities
    root = np.sqrt(weights)
    growth, vectors = np.linalg.eig((root[:, None] * generator / root / rates).T)
    growth[np.argmin(np.abs(growth))] = 0
    if math.isinf(capacity):
        vectors, growth = vectors[:, growth.real <= 0], growth[growth.real <= 0]
        capacity = 1e9

    def modes(level: float) -> Any:
        return vectors * np.exp(growth * (level - capacity * (growth.real > 0)))

    system = np.where((rates > 0)[:, None], modes(0), modes(capacity))
    fit = np.linalg.lstsq(system, root * (rates < 0))[0]
    return np.array([(root @ modes(level) @ fit).real for level in LEVELS])
