"""The algebra of flows, against sums that are written out in full."""

import copy
import functools
import itertools
import math
import multiprocessing
import pickle
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import linalg, sparse, stats

import fluidq as fq
from closeness import approx, assert_close

SEEDS = st.integers(0, 2**32 - 1)
SOURCE = fq.Flow.on_off(peak=2, on=1, off=3)
RING = fq.Flow([[-1, 1, 0], [0, -2, 2], [3, 0, -3]], [0, 1, 2], names=["x", "y", "z"])


def random_flow(rng, phases):
    switches = rng.uniform(0.2, 2, (phases, phases))
    return fq.Flow(switches - np.diag(switches.sum(axis=1)), rng.uniform(0, 3, phases))


def dense(flow):
    return flow.generator.toarray() if sparse.issparse(flow.generator) else flow.generator


def kronecker_sum(a, b):
    return np.kron(a, np.eye(len(b))) + np.kron(np.eye(len(a)), b)


def long_run(generator):
    null = linalg.null_space(generator.T)[:, 0]
    return null / null.sum()


def rates_at(flow, time):
    ends = np.cumsum(flow.durations)
    return flow.rates[np.searchsorted(ends, time % ends[-1])]


def test_an_on_off_source_takes_the_mean_lengths_of_its_periods():
    assert_array_equal(SOURCE.generator, [[-1 / 3, 1 / 3], [1, -1]])
    assert_array_equal(SOURCE.rates, [0, 2])
    assert SOURCE.names == ("off", "on")
    assert_close([SOURCE.mean(), SOURCE.var(), SOURCE.std() ** 2], [0.5, 0.75, 0.75], rtol=1e-14)


@given(SEEDS, st.lists(st.integers(1, 4), min_size=2, max_size=3))
def test_a_sum_of_separate_flows_is_their_kronecker_sum(seed, sizes):
    rng = np.random.default_rng(seed)
    flows = [random_flow(rng, size) for size in sizes]
    total = sum(flows)
    generator = functools.reduce(kronecker_sum, map(dense, flows))
    rates = functools.reduce(np.add.outer, [flow.rates for flow in flows]).ravel()
    assert sparse.issparse(total.generator)
    assert_close(dense(total), generator, atol=1e-14)
    assert_close(total.rates, rates, rtol=1e-15)
    assert total.mean() == approx(long_run(generator) @ rates, rel=1e-12)
    assert total.var() == approx(sum(flow.var() for flow in flows), abs=1e-12)


def test_numbers_shift_and_scale_a_flow():
    for flow, rates in [
        (SOURCE + 2.5, [2.5, 4.5]),
        (5 - SOURCE, [5, 3]),
        (np.float32(3) * SOURCE, [0, 6]),
        (np.int64(1) + SOURCE / 4, [1, 1.5]),
        (-SOURCE, [0, -2]),
        (+SOURCE, [0, 2]),
    ]:
        assert_array_equal(flow.rates, rates)
        assert_array_equal(flow.generator, SOURCE.generator)


def test_flows_on_one_chain_move_together():
    assert SOURCE + SOURCE == 2 * SOURCE
    assert hash(SOURCE + SOURCE) == hash(2 * SOURCE)
    assert (SOURCE + SOURCE.with_rates([2, 0])).var() == approx(0, abs=1e-30)
    assert (SOURCE + fq.Flow.on_off(2, 1, 3)).phases == 4


def test_a_chain_is_found_in_whatever_order_it_was_added():
    third = fq.Flow.on_off(10, 1, 1)
    total = (SOURCE + RING) + (third + 3 * RING + SOURCE)
    rates = [2 * a + 4 * b + c for a, b, c in itertools.product([0, 2], [0, 1, 2], [0, 10])]
    assert_array_equal(total.rates, rates)
    assert total.names[3] == "off, y, on"


def test_copies_of_an_on_off_source_count_those_that_are_on():
    many = SOURCE.copies(30)
    assert_array_equal(many.rates, 2 * np.arange(31))
    assert_close(long_run(dense(many)), stats.binom.pmf(range(31), 30, 0.25), atol=1e-13)
    assert SOURCE.copies(50_000).var() == approx(50_000 * 0.75, rel=1e-10)


@given(SEEDS, st.integers(1, 4), st.integers(1, 3))
def test_copies_are_an_exact_lumping_of_the_sum(seed, phases, n):
    one = random_flow(np.random.default_rng(seed), phases)
    whole = functools.reduce(kronecker_sum, [one.generator] * n)
    rates = functools.reduce(np.add.outer, [one.rates] * n).ravel()
    lumped = one.copies(n)
    assert lumped.phases == math.comb(n + phases - 1, n)
    # Random rates tell apart the ways to fill the phases.
    members = (abs(rates[:, None] / lumped.rates - 1) < 1e-13).astype(float)
    assert_array_equal(members.sum(axis=1), 1)
    assert_close(whole @ members, members @ dense(lumped), atol=1e-13)


def test_copies_of_a_sum_count_each_term_apart():
    both = SOURCE + RING + 0.1
    lumped = both.copies(2)
    apart = fq.Flow(both.generator, both.rates) + fq.Flow(both.generator, both.rates)
    assert lumped.phases == 3 * 6
    laws = [fq.stationary(fq.Buffer(flow, 3.3, 2)) for flow in (lumped, apart)]
    assert_close(laws[0].cdf([0, 0.5, 1.9]), laws[1].cdf([0, 0.5, 1.9]), rtol=1e-10)


def test_copies_of_a_flow_that_is_no_sum_of_its_chains_are_counted_together():
    product = (SOURCE + RING).with_rates(np.outer([1, 2], [0, 1, 5]).ravel())
    lumped = product.copies(3)
    assert lumped.phases == math.comb(8, 3)
    assert_close([lumped.mean(), lumped.var()], [3 * product.mean(), 3 * product.var()], rtol=1e-12)


def test_copies_are_independent_of_their_source_and_of_each_other():
    assert (SOURCE + SOURCE.copies(1)).var() == approx(1.5, rel=1e-14)
    assert (SOURCE.copies(2) + SOURCE.copies(2)).var() == approx(3, rel=1e-14)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda flow: pickle.loads(pickle.dumps(flow))])
def test_flows_that_are_stored_apart_stay_on_one_chain(clone):
    other = SOURCE.with_rates([1, 5])
    assert clone(SOURCE) == SOURCE
    assert clone(SOURCE + RING) + clone(other) == SOURCE + RING + other
    assert clone(RING).names == RING.names


def doubled_and_fresh(flow):
    return 2 * flow, fq.Flow.on_off(2, 1, 3)


def test_forks_keep_old_chains_and_make_new_ones_of_their_own():
    results = []
    for _ in range(2):
        with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
            results.append(pool.submit(doubled_and_fresh, SOURCE).result())
    (doubled, first), (_, second) = results
    assert doubled + SOURCE == 3 * SOURCE
    assert (first + second + fq.Flow.on_off(2, 1, 3)).phases == 8


def test_another_process_keeps_old_chains_and_makes_new_ones_of_its_own():
    script = (
        "import pickle, sys, fluidq as fq; flow = pickle.load(sys.stdin.buffer);"
        "pickle.dump((2 * flow, fq.Flow.on_off(2, 1, 3)), sys.stdout.buffer)"
    )
    run = subprocess.run(
        [sys.executable, "-c", script], input=pickle.dumps(SOURCE), capture_output=True, check=True
    )
    doubled, fresh = pickle.loads(run.stdout)
    assert doubled + SOURCE == 3 * SOURCE
    assert (fresh + SOURCE).phases == 4


def test_a_huge_sum_is_refused_before_it_is_built():
    with pytest.raises(ValueError, match=r"131072 phases.*copies\(n\)"):
        sum(fq.Flow.on_off(1, 1, 1) for _ in range(100))
    # Its rates alone would take 3 GB.
    with pytest.raises(ValueError, match=r"400040001 phases.*copies\(n\)"):
        fq.Buffer(SOURCE.copies(20_000), SOURCE.copies(20_000))
    with pytest.raises(ValueError, match="even when lumped"):
        RING.copies(10**9)


def test_a_cycle_weighs_its_segments_by_their_lengths():
    daily = SOURCE.with_rates([[0, 4], [2, 2]], durations=[1, 3])
    assert daily.mean() == approx(1 / 4 + 2 * 3 / 4, rel=1e-14)
    assert daily.var() == approx(4 / 4 + 4 * 3 / 4 - 1.75**2, rel=1e-14)
    assert_array_equal(daily.copies(2).rates, [[0, 4, 8], [4, 4, 4]])
    assert_array_equal((daily + SOURCE).rates, [[0, 6], [2, 4]])
    assert_array_equal(daily.with_rates([[1, 0], [0, 1]]).durations, [1, 3])
    assert daily.with_rates([1, 2]).durations is None


@pytest.mark.parametrize(
    ("first", "second", "period"),
    [
        ([1, 2], [0.5, 1.5], 6),
        ([6] * 4, [730] * 12, 8760),
        ([0.1] * 3, [0.07] * 10, 2.1),
        ([1e-9, 2e-9], [1e-9, 1e-9], 6e-9),
    ],
)
def test_cycles_add_over_their_least_common_period(first, second, period):
    rng = np.random.default_rng(1)
    a = SOURCE.with_rates(rng.random((len(first), 2)), durations=first)
    b = RING.with_rates(rng.random((len(second), 3)), durations=second)
    total = a + b
    assert total.durations.sum() == approx(period, rel=1e-12)
    assert total.durations.min() > 1e-5 * period
    assert total.mean() == approx(a.mean() + b.mean(), rel=1e-11)
    for time in rng.uniform(0, 2 * period, 50):
        expected = np.add.outer(rates_at(a, time), rates_at(b, time)).ravel()
        assert_array_equal(rates_at(total, time), expected)


@pytest.mark.parametrize("period", [math.pi, math.e, math.sqrt(2), 1000 * math.pi, 1e9])
def test_periods_without_a_short_common_multiple_are_refused(period):
    table = [[0, 1], [1, 3]]
    with pytest.raises(ValueError, match="no common multiple"):
        SOURCE.with_rates(table, durations=[1, 2]) + SOURCE.with_rates(table, durations=period / 2)


def test_new_rates_take_the_forms_that_a_queue_takes():
    for rates in [[1], [5]], [[1, 5]], np.diag([1, 5]), sparse.diags([1.0, 5.0]):
        assert SOURCE.with_rates(rates) == SOURCE.with_rates([1, 5])


def test_labelled_rates_are_aligned():
    pd = pytest.importorskip("pandas")
    assert SOURCE.with_rates(pd.Series({"on": 5, "off": 1})) == SOURCE.with_rates([1, 5])
    table = pd.DataFrame({"on": [5, 6], "off": [1, 2]})
    assert_array_equal(SOURCE.with_rates(table, durations=1).rates, [[1, 5], [2, 6]])


def test_a_flow_is_immutable_and_prints_readably():
    rates = np.array([1.0, 2.0])
    flow = fq.Flow(SOURCE.generator, rates)
    rates[0] = 7
    assert repr(flow) == "Flow(phases=2, rates=[1.0, 2.0])"
    with pytest.raises(ValueError, match="read-only"):
        flow.rates[0] = 7
    with pytest.raises(AttributeError, match="immutable"):
        flow.rates = rates


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: fq.Flow([[-1, 2], [1, -1]], [1, 2]), ValueError, "row 0 sums to 1"),
        (lambda: fq.Flow([[math.nan, 1], [1, -1]], [1, 2]), ValueError, "holds nan"),
        (lambda: fq.Flow([[0]], [1, 2]), ValueError, "rates has 2 entries"),
        (lambda: fq.Flow(np.zeros((2, 2)), [1, 2]).mean(), ValueError, "2 closed classes"),
        (lambda: fq.Flow.on_off(-1, 1, 1), ValueError, "peak is -1"),
        (lambda: fq.Flow.on_off(1, 0, 1), ValueError, "on is 0"),
        (lambda: fq.Flow.on_off(1, 1, math.inf), ValueError, "off is inf"),
        (lambda: SOURCE.copies(0), ValueError, "n is 0"),
        (lambda: SOURCE.copies(2.5), TypeError, "n is 2.5"),
        (lambda: SOURCE * SOURCE, TypeError, "unsupported operand"),
        (lambda: np.ones(2) * SOURCE, TypeError, "unsupported operand"),
        (lambda: SOURCE + math.nan, ValueError, "is nan"),
        (lambda: SOURCE * 1e308, ValueError, "must be finite"),
        (lambda: SOURCE / 0, ValueError, "divisor is 0"),
        (lambda: SOURCE.with_rates([1, 2, 3]), ValueError, "rates has 3 entries"),
        (lambda: SOURCE.with_rates([[1, 2], [3]]), ValueError, "the same length"),
        (lambda: SOURCE.with_rates([[1, 2], [3, 4]]), ValueError, "durations is not given"),
        (lambda: SOURCE.with_rates([1, 2], durations=1), ValueError, "a row of rates for each"),
        (lambda: SOURCE.with_rates([[1, 2]], durations=[1, 2]), ValueError, "durations has 2"),
        (lambda: SOURCE.with_rates([[1, 2]], durations=0), ValueError, r"durations\[0\] is 0"),
    ],
)
def test_bad_input_is_refused(call, error, message):
    with pytest.raises(error, match=message):
        call()
