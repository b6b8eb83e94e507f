"""A large chain is solved on its likely phases, and the answer is still the whole queue's."""

import math
import pickle
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import sparse, stats
from scipy.linalg import expm

import fluidq as fq
from bench.suites._corner_calls import ON, sources
from closeness import approx, assert_close

pytestmark = pytest.mark.filterwarnings("error::fluidq.AccuracyWarning")

LEVELS = np.array([0, 0.01, 0.1, 0.5, 1, 2, 2.9, 3])


def walk(count, up, down):
    switches = np.diag(np.full(count - 1, up), 1) + np.diag(np.full(count - 1, down), -1)
    return switches - np.diag(switches.sum(axis=1))


@cache
def hundred():
    """The arrays of 100 sources at a load of 0.9."""
    on = np.arange(101.0)
    switches = np.diag(0.4 * (100 - on[:-1]), 1) + np.diag(on[1:], -1)
    return switches - np.diag(switches.sum(axis=1)), on - 100 * ON / 0.9


def error_against_all_phases(law, sign, start, time):
    """A queue of two layers keeps all its phases, even if the two are alike."""
    generator, rates = hundred()
    queue = fq.FluidQueue.layered([0, 1, 3], [generator] * 2, [sign * rates] * 2)
    whole = fq.transient(queue, time, start, tolerance=1e-5)
    assert whole.stats.unknowns >= 101
    return max(np.abs(law.cdf(LEVELS, i) - whole.cdf(LEVELS, i)).max() for i in [None, *range(101)])


@pytest.mark.parametrize(
    ("sign", "level", "phase", "time"),
    [(1, 0, 0, 2), (1, 1.5, 29, 1), (-1, 3, 0, 2)],
)
def test_the_estimate_covers_the_error_in_every_phase(sign, level, phase, time):
    generator, rates = hundred()
    start = fq.Point(level, phase)
    law = fq.transient(fq.FluidQueue(generator, sign * rates, 3), time, start)
    assert law.stats.unknowns < 60
    assert error_against_all_phases(law, sign, start, time) <= law.error_estimate <= 1e-3
    assert law.cdf(3) == approx(1, abs=1e-12)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.sampled_from([1e-2, 1e-3, 1e-5]))
def test_the_phases_may_come_in_any_order_and_skip_their_neighbours(seed, tolerance):
    random = np.random.default_rng(seed)
    switches = np.maximum(walk(110, random.uniform(2, 5), 12), 0) + np.eye(110, k=2) / 4
    order = random.permutation(110)
    generator = (switches - np.diag(switches.sum(axis=1)))[np.ix_(order, order)]
    rates = (np.sqrt(np.arange(110)) - random.uniform(0.5, 2))[order]
    first, time = int(np.argmin(order)), random.uniform(3, 10)
    law = fq.transient(
        fq.FluidQueue(generator, rates, math.inf), time, fq.Point(0, first), tolerance=tolerance
    )
    assert law.stats.unknowns < 80
    assert law.error_estimate <= tolerance
    # Leaving out a set of phases moves its probability to the others.
    missed = np.abs(law.phase_probabilities - expm(generator * time)[first]).sum() / 2
    assert missed <= law.error_estimate


def test_a_thousand_sources_that_start_off_leave_the_buffer_empty_for_a_while():
    times = np.array([0.5, 0, 1])
    law = fq.transient(sources(1000, 0.95, math.inf), times, fq.Point(0, 0))
    on = ON * (1 - np.exp(-1.4 * times))
    expected = stats.binom.pmf(np.arange(1001), 1000, on[:, None])
    assert_close(law.phase_probabilities, expected, atol=1e-12)
    assert_close(law.cdf(0), 1, atol=1e-12)
    assert_close(law.shortfall, 1000 * (ON / 0.95 * times - ON * times + on / 1.4), rtol=1e-10)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_fluid_balances_across_the_wait_on_an_end(sign):
    generator, rates = hundred()
    times, level = np.array([0.1, 0.3, 1, 2]), 1.5 - 1.5 * sign
    law = fq.transient(fq.FluidQueue(generator, sign * rates, 3), times, fq.Point(level, 0))
    net = rates[0] * times + 100 * ON * (times - (1 - np.exp(-1.4 * times)) / 1.4)
    assert_close(law.mean() - level + law.overflow - law.shortfall, sign * net, atol=5e-3)


def test_a_rare_phase_is_kept_if_the_chain_often_passes_through_it():
    # Phase 1 lasts 1e-4, so it holds almost no probability, but it leads to phase 2.
    switches = sparse.lil_array((120, 120))
    switches[0, 1], switches[1, 2], switches[2, 0] = 0.5, 1e4, 0.5
    generator = switches.toarray() - np.diag(switches.sum(axis=1))
    rates = np.concatenate([[-1, 0.5, 1], np.ones(117)])
    law = fq.transient(fq.FluidQueue(generator, rates, 3), 2, fq.Point(1, 0))
    small = fq.FluidQueue(generator[:3, :3], rates[:3], 3)
    exact = fq.transient(small, 2, fq.Point(1, 0))
    assert law.stats.unknowns == 3
    assert_close(law.cdf(LEVELS), exact.cdf(LEVELS), atol=law.error_estimate + exact.error_estimate)


def test_long_after_the_start_the_law_is_the_stationary_one():
    queue = fq.FluidQueue(walk(150, 1.0, 3.0), np.arange(150) - 0.8, 3)
    law = fq.transient(queue, 1e6, fq.Point(0, 0))
    assert law.stats.unknowns < 40
    assert_close(law.cdf(LEVELS), fq.stationary(queue).cdf(LEVELS), atol=law.error_estimate)


def test_a_run_goes_on_from_its_result():
    queue, start = fq.FluidQueue(*hundred(), 3), fq.Point(0, 29)
    law = fq.transient(queue, 1, fq.transient(queue, 1, start))
    assert law.stats.unknowns < 60
    assert error_against_all_phases(law, 1, start, 2) <= law.error_estimate <= 1e-3


@pytest.mark.parametrize("stepper", ["auto", "chebyshev"])
def test_the_result_pickles(stepper):
    queue = fq.FluidQueue(walk(150, 1.0, 3.0), np.arange(150) - 0.8, math.inf)
    laws = fq.transient(queue, [4, 5], fq.Point(0, 0), stepper=stepper)
    for law in (laws, laws[1]):
        copy = pickle.loads(pickle.dumps(law))
        for phase in (None, 2, 140):
            assert_array_equal(copy.cdf(LEVELS, phase), law.cdf(LEVELS, phase))
        assert_array_equal(copy.mean(), law.mean())


def test_the_scheme_of_a_law_on_cells_suits_the_whole_queue():
    queue = fq.FluidQueue(walk(100, 1.0, 3.0), np.sqrt(np.arange(100)) - 0.8, math.inf)
    law = fq.transient(queue, 4, fq.Point(0, 0), stepper="chebyshev", tolerance=1e-2)
    again = fq.transient(queue, 4, fq.Point(0, 0), scheme=law.scheme)
    assert_close(again.cdf(LEVELS), law.cdf(LEVELS), atol=law.error_estimate)
    exact = fq.transient(queue, 4, fq.Point(0, 0), tolerance=1e-5)
    assert law.shortfall == approx(exact.shortfall, abs=1e-2)


def test_under_rtol_the_rare_phases_keep_their_digits():
    generator = walk(100, 1.0, 3.0)
    queue = fq.FluidQueue(generator, np.where(np.arange(100) > 0, 1, -1), 3)
    law = fq.transient(queue, 1, fq.Point(0, 0), rtol=1e-3)
    assert law.cdf(3, 9) == approx(expm(generator)[0, 9], rel=1e-3)
