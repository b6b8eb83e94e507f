"""One small object of every kind that pickles, and the answers by which each is known.

`data/format_1` was written by the release of commit dac18d5, with that release on the path:

    python tests/pickle_samples.py tests/data/format_1

Those files never change. A release that brings a new format adds a directory.
"""

import json
import math
import pickle
import sys
from pathlib import Path

import numpy as np
from scipy import sparse

import fluidq as fq

G = np.array([[-2.0, 2], [1, -1]])
B = np.array([[-1.0, 1, 0], [1, -2, 1], [0, 1, -1]])
LEVELS = np.array([0, 0.3, 1, 1.7, 2])
START = fq.Point(1, 0)
LOOSE = {"tolerance": 0.05}


def plain(capacity=2):
    return fq.FluidQueue(G, [1, -1], capacity, names=["↑", "down"])


def layered():
    generators = [sparse.csr_array(B), sparse.csr_array(2 * B)]
    rates = [[1, 0, -1], [0.5, -1, -2]]
    return fq.FluidQueue.layered([0, 0.5, 2], generators, rates, lower=np.eye(3)[::-1])


def two_fluids():
    return fq.FluidFluidQueue(plain(), [0, 1, 2], [[-2, -2], [1, 1]], rates_at_lower=[-1, -3])


def given_clock():
    return fq.MatrixExponential([0.25, 0.75], [[-1, 0.5], [0, -2]])


def uniform(levels):
    return np.full((len(levels), 2), 0.25)


def law(scheme, queue=None):
    return fq.transient(queue or plain(), [1, 0, 0.5], START, scheme=scheme)


SAMPLES = {
    "queue": plain,
    "queue_absorbing": lambda: fq.FluidQueue(G, [1, -1], math.inf, lower="absorbing"),
    "queue_layered": layered,
    "two_fluids": two_fluids,
    "point": lambda: fq.Point(1.5, [0.25, 0.75]),
    "density": lambda: fq.Density(np.exp),
    "clock_concentrated": lambda: fq.MatrixExponential.concentrated(3),
    "clock_erlang": lambda: fq.MatrixExponential.erlang(2),
    "clock_given": given_clock,
    "residual_basis": lambda: fq.MatrixExponential.concentrated(3).residual_basis(),
    "qbdrap": lambda: fq.QBDRAP([0, 0.5, 2], clock=given_clock(), cutoff="paper"),
    "qbd": lambda: fq.QBD(3),
    "dg": lambda: fq.DG(3, 2, monotone=True),
    "discretization": lambda: fq.discretize(plain(), fq.QBDRAP(2, 3)),
    "law_qbdrap": lambda: law(fq.QBDRAP([0, 0.5, 2], 3, cutoff="paper", exact_atoms=True)),
    "law_clock": lambda: law(fq.QBDRAP(2, clock=given_clock())),
    "law_qbd": lambda: law(fq.QBD(3), layered()),
    "law_dg": lambda: law(fq.DG(3, 2, monotone=True)),
    "law_one_time": lambda: law(fq.DG(3, 2))[2],
    "law_unbounded": lambda: law(fq.QBDRAP(3, 3), plain(math.inf)),
    "law_tolerance": lambda: fq.transient(plain(), [0, 1], fq.Density(uniform), **LOOSE),
    "stationary": lambda: fq.stationary(layered()),
    "stationary_unbounded": lambda: fq.stationary(plain(math.inf)),
    "stationary_scheme": lambda: fq.stationary(plain(), scheme=fq.QBDRAP(2, 3)),
    "passage": lambda: fq.first_passage(plain(), START, below=0, above=1.5, **LOOSE),
    "passage_scheme": lambda: fq.first_passage(plain(), START, below=0, scheme=fq.QBDRAP(2, 3)),
    "expectation": lambda: fq.expectation(plain(), np.sqrt, [1, 0, 0.01, 1], **LOOSE),
    "expectation_scheme": lambda: fq.expectation(
        layered(), np.sin, [0.5, 1], cumulative=True, scheme=fq.DG(3, 2)
    ),
    "expectation_unbounded": lambda: fq.expectation(plain(math.inf), np.sin, 5, scheme=fq.QBD(9)),
    "first_return": lambda: fq.first_return(two_fluids(), START, scheme=fq.QBDRAP(2, 3)),
    "joint": lambda: fq.stationary(two_fluids(), **LOOSE),
    "joint_scheme": lambda: fq.stationary(two_fluids(), scheme=fq.QBD(2)),
    "paths": lambda: fq.simulate(two_fluids(), [1, 2], START, paths=3, seed=1),
    "paths_scheme": lambda: fq.simulate(plain(), 1, START, paths=3, seed=1, scheme=fq.QBD(2)),
}


def flow():
    return fq.Flow(G, [0.5, 2], names=["↑", "down"]) + fq.Flow.on_off(1, 2, 3).copies(2)


def cycle():
    return fq.Flow(G, [0, 0]).with_rates([[0, 1], [2, 3]], durations=[1, 0.5])


def buffer():
    return fq.Buffer(flow(), 2, 2, efficiency=0.9, max_rate=1.2, lower=np.eye(6)[::-1])


#: With the kinds that format 1 did not have.
ALL_SAMPLES = SAMPLES | {
    "flow": flow,
    "flow_cycle": cycle,
    "buffer": buffer,
    "buffer_cycle": lambda: fq.Buffer(cycle(), 1.5, 2),
    "buffer_classes": lambda: fq.Buffer([shared := flow(), 0.5], 2 * shared),
    "buffer_law": lambda: fq.stationary(buffer()),
    "delay": lambda: fq.delay(fq.Buffer(flow(), 2, 2)),
}


def dense(matrices):
    if isinstance(matrices, list | tuple):
        return [dense(matrix) for matrix in matrices]
    return matrices.toarray() if sparse.issparse(matrices) else matrices


def of_queue(queue):
    ends = [dense(queue.lower), dense(queue.upper)]
    return [queue.edges, dense(queue.generators), queue.rates, *ends, str(queue.names)]


def of_scheme(scheme):
    return [] if scheme is None else [type(scheme).__name__, *map(parts, vars(scheme).values())]


def of_law(law):
    at = [law.cdf(LEVELS), law.sf(LEVELS, 0), law.pdf(LEVELS[[1, 3]], 1), law.ppf(0.4)]
    whole = [law.mean(), law.var(), law.phase_probabilities, law.mass_at_lower, law.atoms]
    return [law.times, *at, *whole, law.overflow_rate]


def of_result(result):
    return [parts(result.queue), of_scheme(result.scheme), result.error_estimate]


def parts(value):
    match type(value).__name__:
        case "FluidQueue":
            return of_queue(value)
        case "FluidFluidQueue":
            ends = [value.rates_at_lower, value.rates_at_upper]
            return [of_queue(value.first), value.edges, value.rates, *ends]
        case "Flow":
            return [dense(value.generator), value.rates, value.durations, str(value.names)]
        case "Buffer":
            inflows = value.inflow if isinstance(value.inflow, tuple) else [value.inflow]
            flows = [*inflows, value.outflow]
            # The phases of their sum show which chains they share.
            sizes = [sum(flows).phases, value.capacity, value.efficiency, value.max_rate]
            queues = getattr(value.queue, "queues", [value.queue])
            return [*map(parts, flows), *sizes, *map(of_queue, queues)]
        case "Delay":
            return [
                value.cdf(LEVELS),
                value.mean(),
                value.atoms,
                value.priority,
                parts(value.buffer),
            ]
        case "Point":
            return [value.level, value.phase]
        case "Density":
            return value.f(LEVELS)
        case "MatrixExponential":
            return [value.order, value.alpha, value.S, value.cdf(LEVELS)]
        case "ResidualBasis":
            return [value.times, value.vectors, value.alpha, value.S, value.condition_number]
        case "QBDRAP" | "QBD" | "DG":
            return of_scheme(value)
        case "Discretization":
            return value.propagate(value.embed(START), 1.0)
        case "Distribution":
            return [of_law(value), of_result(value), list(value.stats.values())]
        case "Passage":
            times = [0.2, 1.3, 4]
            at = [value.cdf(times), value.pdf(times, "lower", 1), value.probability("lower")]
            return [*at, value.mean(), value.below, value.above, of_result(value)]
        case "Expectation":
            return [value(LEVELS), value.times, value.cumulative, of_result(value)]
        case "JointDistribution":
            table = [value.cdf(LEVELS[:, None], LEVELS), value.cdf(1, 0.5, 1)]
            return [*table, of_law(value.first), of_law(value.second), of_result(value)]
        case "Paths":
            seen = [value.level, value.phase, value.second_level]
            return [*seen, value.times, value.seed, of_scheme(value.scheme)]
    return value


def flat(value):
    if isinstance(value, np.ndarray | np.generic):
        return [str(value.shape), *value.reshape(-1).tolist()]
    if isinstance(value, list | tuple):
        return [item for part in value for item in flat(part)]
    return [value]


def answers(value):
    """A list of numbers and words, which reaches all that the object holds."""
    return [type(value).__name__, *flat(parts(value))]


if __name__ == "__main__":
    directory = Path(sys.argv[1])
    directory.mkdir()
    lines = []
    for name, make in SAMPLES.items():
        sample = make()
        (directory / f"{name}.pickle").write_bytes(pickle.dumps(sample))
        lines.append(f'"{name}": {json.dumps(answers(sample))}')
    (directory / "answers.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
