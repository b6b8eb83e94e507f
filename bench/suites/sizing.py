"""From a record to a size: against the truth, against the record, out of sample, and its cost."""

import tracemalloc
import warnings
from collections.abc import Sequence
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np
from numpy.typing import NDArray

import fluidq as fq
from bench import Bench
from bench.truth import records

Array = NDArray[np.float64]


def random_chain(seed: int) -> fq.Flow:
    """Two to five phases, which last from 2 to 50 steps."""
    random = np.random.default_rng([7, seed])
    n = int(random.integers(2, 6))
    switches = random.exponential(1, (n, n)) * (1 - np.eye(n))
    switches *= 50 ** -random.uniform(0.18, 1, (n, 1)) / switches.sum(axis=1, keepdims=True)
    rates = np.append(0, random.uniform(0.3, 3, n - 1))
    return fq.Flow(switches - np.diag(switches.sum(axis=1)), rates)


def drawn(chain: fq.Flow, steps: int, seed: int) -> Array:
    generator: Any = chain.generator
    dense = generator.toarray() if hasattr(generator, "toarray") else generator
    return records.drawn(dense, chain.rates, steps, seed)


def known_chains(bench: Bench) -> None:
    errors, covered = [], []
    for seed in range(2 if bench.quick else 50):
        chain = random_chain(seed)
        record = drawn(chain, 5_000 if bench.quick else 50_000, seed)
        peak, mean = chain.rates.max(), chain.mean()
        outflow = min(mean / 0.8, (mean + peak) / 2) if seed % 2 else 0.7 * mean
        target: dict[str, Any] = {"loss" if seed % 2 else "unserved": 1e-3}
        truth, found = (
            fq.size(fq.Buffer(flow, outflow), progress=False, **target)
            for flow in (chain, fq.fit(record))
        )
        errors.append(abs(found.value / truth.value - 1))
        if not bench.quick and found.interval is not None:
            covered.append(found.interval[0] <= truth.value <= found.interval[1])
    bench.report(
        "known chains: median error of the size", 100 * float(np.median(errors)), "%", at_most=10
    )
    bench.report("known chains: largest error", 100 * max(errors), "%")
    if covered:
        bench.report(
            "known chains: intervals that cover", 100 * float(np.mean(covered)), "%", at_least=80
        )


def against_replay(bench: Bench) -> None:
    cases: dict[str, tuple[Array, Sequence[float], Sequence[float]]] = {}
    for site, (sun, wind) in records.weather().items():
        cases[f"sun, {site}"] = sun, (24, 8760), (1.5, 2, 3)
        cases[f"wind, {site}"] = records.turbine(wind), (), (1.5, 2, 3)
    cases["the Nile"] = records.nile(), (), (1.05, 1.1, 1.15)
    factors = []
    for name in list(cases)[-2:] if bench.quick else cases:
        record, cycles, margins = cases[name]
        flow = fq.fit(record, cycles=cycles)
        for margin in margins:
            found = fq.size(fq.Buffer(flow, record.mean() / margin), unserved=0.01, progress=False)
            ratio = found.value / (found.replay or np.nan)
            bench.report(f"{name}, supply {margin:g} times the demand: over the replay", ratio, "×")
            factors.append(max(ratio, 1 / ratio))
    bench.report("median factor from the replay", float(np.median(factors)), "×", at_most=1.3)
    bench.report("largest factor from the replay", max(factors), "×", at_most=2)


def out_of_sample(
    record: Array, parts: int, margin: float, target: float, cycles: Sequence[float] = ()
) -> Array:
    """Size on each part for an unserved share, and replay the rest at that size.

    The supply is `margin` times the demand over the whole record. Gives parts × (model, replay,
    top of the interval) × (size, unserved share of the rest).
    """
    demand, rows = record.mean() / margin, []
    for part in range(parts):
        pieces = np.split(record[: len(record) // parts * parts], parts)
        found = fq.size(
            fq.Buffer(fq.fit(pieces[part], cycles=cycles), demand), unserved=target, progress=False
        )
        rest = np.concatenate(pieces[part + 1 :] + pieces[:part])
        sizes = found.value, found.replay or 0, (found.interval or (0, 0))[1]
        # The steady cycle of an unbounded store that fills is that of a very large one.
        held = np.clip(sizes, 1e-9 * demand, record.sum())
        rows.append([(size, fq.replay(rest, demand, size).unserved_ratio) for size in held])
    return np.array(rows)


def report_out_of_sample(bench: Bench, name: str, table: Array, target: float) -> None:
    for k, method in enumerate(("the model", "the replay", "the interval's top")):
        shares = table[:, k, 1] / target
        bench.report(
            f"{name}, by {method}: parts of {len(table)} that fail", int(np.sum(shares > 1))
        )
        bench.report(f"{name}, by {method}: unserved over the target", shares.mean(), "×")


def cost(bench: Bench) -> None:
    sun = records.weather()["Greensboro"][0]

    def sized() -> fq.Sizing:
        flow = fq.fit(sun, cycles=(24, 8760))
        return fq.size(fq.Buffer(flow, sun.mean() / 2), unserved=0.01, progress=False)

    whole, one = bench.time(sized, partial(fq.stationary, sized().model, progress=False))
    bench.report("a year of hours: fitting and sizing", whole, "s")
    bench.report("a year of hours: in long-run solves of the result", whole / one, "×", at_most=20)


def scaling(bench: Bench) -> None:
    most = 200_000 if bench.quick else 10_000_000
    chain = random_chain(3)
    record = np.tile(drawn(chain, most // 10, 0), 10)
    record *= np.random.default_rng(0).gamma(4, 0.25, most)
    calls = [partial(fq.fit, record[:count]) for count in (most // 10, most)]
    few, many = bench.time(*calls)
    bench.report(f"fitting {most:,} values", many, "s")
    bench.report("time for 10 times the values", many / few, "×", at_most=13)
    tracemalloc.start()
    calls[1]()
    bench.report("memory for each value", tracemalloc.get_traced_memory()[1] / most, "bytes")
    tracemalloc.stop()


def run(bench: Bench) -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fq.AccuracyWarning)
        known_chains(bench)
        scaling(bench)
        if not (find_spec("pvlib") and find_spec("statsmodels")):
            return
        against_replay(bench)
        if not bench.quick:
            cost(bench)
            table = out_of_sample(records.nile(), 4, 1.15, 0.01)
            report_out_of_sample(bench, "the Nile", table, 0.01)
            chain = fq.Flow.on_off(1, 5, 5) + fq.Flow.on_off(0.6, 150, 150)
            for target in 1e-2, 1e-4:
                table = out_of_sample(drawn(chain, 100_000, 0), 20, 1.5, target)
                report_out_of_sample(bench, f"a drawn record at {target:g}", table, target)
