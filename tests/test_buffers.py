"""A buffer's queue, its questions, and its two ratios against closed forms and conservation."""

import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import linalg

import fluidq as fq
from closeness import approx, assert_close

SEEDS = st.integers(0, 2**32 - 1)
SOURCE = fq.Flow.on_off(peak=2, on=1, off=3)
LINK = fq.Flow([[-0.5, 0.5], [2, -2]], [1.5, 0.25], names=["clear", "faded"])
# 3 for one unit of time, and then nothing for two.
SUN = fq.Flow([[0]], [0]).with_rates([[3], [0]], durations=[1, 2])
START = fq.Point(1, 0)


def resting(rise, fall, leave_rising, leave_falling, capacity):
    """P(empty) and P(full) with two phases, where the density goes as exp(−decay × level)."""
    tail = math.exp(-(leave_rising / rise - leave_falling / fall) * capacity)
    inside = (1 / rise + 1 / fall) * (1 - tail) / (leave_rising / rise - leave_falling / fall)
    masses = np.array([1 / leave_falling, tail / leave_rising])
    return masses / (masses.sum() + inside)


def random_buffer(seed, segments=None):
    """Its flows share a chain, and their table is returned with the chain's long-run law."""
    rng = np.random.default_rng(seed)
    switches = rng.uniform(0.2, 2, (3, 3))
    generator = switches - np.diag(switches.sum(axis=1))
    chain = fq.Flow(generator, [0, 0, 0])
    tables = rng.uniform(0, 3, (2, segments, 3) if segments else (2, 3))
    durations = rng.uniform(0.5, 1.5, segments) if segments else None
    inflow, outflow = (chain.with_rates(table, durations=durations) for table in tables)
    efficiency, max_rate = rng.choice([1, 0.6]), rng.choice([math.inf, 0.8])
    return fq.Buffer(inflow, outflow, rng.uniform(1, 3), efficiency=efficiency, max_rate=max_rate)


def test_the_queue_has_the_net_rates_on_the_joint_chain():
    queue = fq.Buffer(SOURCE, LINK, 5).queue
    joint = np.kron(SOURCE.generator, np.eye(2)) + np.kron(np.eye(2), LINK.generator)
    assert_close(queue.generator.toarray(), joint, atol=1e-15)
    assert_array_equal(queue.rates, [-1.5, -0.25, 0.5, 1.75])
    assert queue.names == ("off, clear", "off, faded", "on, clear", "on, faded")
    limited = fq.Buffer(SOURCE, LINK, 5, efficiency=0.5, max_rate=0.75)
    assert_array_equal(limited.queue.rates, [-0.75, -0.25, 0.25, 0.75])


def test_flows_that_differ_by_rounding_leave_the_level_at_rest():
    assert fq.Buffer(fq.Flow.on_off(0.1, 1, 1).copies(3), 0.3).queue.rates[3] == 0


def test_the_ends_reach_the_queue():
    flip, urgent = [[1, 0], [1, 0]], [[-2, 2], [1, -1]]
    buffer = fq.Buffer(SOURCE, 1, 2, upper=flip, generator_at_lower=urgent)
    queue = fq.FluidQueue(SOURCE.generator, [-1, 1], 2, upper=flip, generator_at_lower=urgent)
    assert fq.stationary(buffer).mean() == approx(fq.stationary(queue).mean(), rel=1e-13)


QUESTIONS = {
    "transient": lambda model: fq.transient(model, [1, 4], START).cdf(0.7),
    "stationary": lambda model: fq.stationary(model).cdf(0.7),
    "first_passage": lambda model: fq.first_passage(model, START, above=1.5).cdf(3),
    "expectation": lambda model: fq.expectation(model, lambda x: np.outer(x, [1, 1]), 2)(1, 0),
    "simulate": lambda model: fq.simulate(model, 2, START, paths=50, seed=1).level,
    "sweep": lambda model: fq.sweep(fq.stationary, [model])[0].mean(),
}
STEADY_QUESTIONS = {
    "return_matrix": fq.return_matrix,
    "discretize": lambda model: fq.discretize(model, fq.QBDRAP(4, 3)).embed(START),
    "second fluid": lambda model: fq.first_return(
        fq.FluidFluidQueue(model, edges=[0, 2], rates=[[1, -4]]), START, scheme=fq.QBDRAP(4, 3)
    ).cdf(1),
}


@pytest.mark.parametrize("name", QUESTIONS | STEADY_QUESTIONS)
def test_a_question_is_that_of_the_queue_written_out(name):
    ask = (QUESTIONS | STEADY_QUESTIONS)[name]
    capacity = math.inf if name == "return_matrix" else 2
    queue = fq.FluidQueue(SOURCE.generator, [-1, 0.5], capacity)
    assert_array_equal(ask(fq.Buffer(SOURCE, 1, capacity, efficiency=0.5)), ask(queue))


@pytest.mark.parametrize("name", QUESTIONS | STEADY_QUESTIONS)
def test_with_cycles_a_question_is_that_of_the_schedule_or_is_refused(name):
    buffer = fq.Buffer(SOURCE + SUN / 6, 1, 2)
    queues = [fq.FluidQueue(SOURCE.generator, rates, 2) for rates in ([-0.5, 1.5], [-1, 1])]
    if name in QUESTIONS:
        assert_array_equal(QUESTIONS[name](buffer), QUESTIONS[name](fq.Schedule(queues, [1, 2])))
    else:
        with pytest.raises(TypeError, match="Buffer with cycles"):
            STEADY_QUESTIONS[name](buffer)


@pytest.mark.parametrize("capacity", [1e-3, 1, 30, 350])
@pytest.mark.parametrize("unit", [1e-6, 1, 1e9])
def test_a_tiny_loss_keeps_its_digits(capacity, unit):
    law = fq.stationary(fq.Buffer(unit * SOURCE, unit, unit * capacity))
    empty, full = resting(1, 1, 1, 1 / 3, capacity)
    assert_close([law.loss_ratio, law.unserved_ratio], [full / 0.5, empty], rtol=1e-10)


@pytest.mark.parametrize("capacity", [1, 30, 500])
def test_a_tiny_unserved_ratio_keeps_its_digits_and_waste_is_no_loss(capacity):
    supply = fq.Flow.on_off(peak=5, on=1, off=1)
    law = fq.stationary(fq.Buffer(supply, 1, capacity, efficiency=0.5))
    empty, full = resting(2, 1, 1, 1, capacity)
    assert_close([law.loss_ratio, law.unserved_ratio], [4 * full / 2.5, empty], rtol=1e-10)


@pytest.mark.parametrize("capacity", [2, math.inf])
def test_what_max_rate_holds_back_counts_at_every_level(capacity):
    # Of a surplus of 4, only 1 / 0.8 can be stored. Of a deficit of 2, only 1 can be drawn.
    law = fq.stationary(fq.Buffer(3 * SOURCE, 2, capacity, efficiency=0.8, max_rate=1))
    empty, full = resting(1, 1, 1, 1 / 3, capacity)
    assert law.loss_ratio == approx((2.75 / 4 + 1.25 * full) / 1.5, rel=1e-11)
    assert law.unserved_ratio == approx((3 / 4 + empty) / 2, rel=1e-11)


def test_a_peak_that_is_almost_never_reached_keeps_its_digits():
    # Only with all 170 sources on is max_rate passed, by 1.
    law = fq.stationary(fq.Buffer(SOURCE.copies(170), 150, max_rate=189))
    assert law.loss_ratio == approx(0.25**170 / 85, rel=1e-10)


@pytest.mark.parametrize("capacity", [1e-9, 5, 120])
def test_the_loss_of_many_sources_has_its_bounds_and_its_decay(capacity):
    def loss(size):
        return fq.stationary(fq.Buffer(SOURCE.copies(40), 61, size)).loss_ratio

    on = np.arange(41)
    chances = np.array([math.comb(40, k) * 3.0 ** (40 - k) / 4.0**40 for k in range(41)])
    unbuffered = chances @ np.maximum(2 * on - 61, 0) / 20
    if capacity < 1:
        assert loss(capacity) == approx(unbuffered, rel=1e-6)
    elif capacity < 100:
        assert 0 < loss(capacity) < unbuffered
    else:
        # Anick, Mitra and Sondhi's slowest mode is that of one source with its share of the link.
        share = 61 / 40
        decay = 1 / (2 - share) - 1 / 3 / share
        assert loss(capacity) < 1e-100
        assert loss(capacity + 1) / loss(capacity) == approx(math.exp(-decay), rel=1e-8)


def assert_conserved(buffer, law, tolerance):
    """What is stored, after its conversion, is what is drawn from the store."""
    inflow, outflow = buffer.inflow, buffer.outflow
    direct = inflow.with_rates(np.minimum(inflow.rates, outflow.rates)).mean()
    stored = (1 - law.loss_ratio) * inflow.mean() - direct
    drawn = (1 - law.unserved_ratio) * outflow.mean() - direct
    assert buffer.efficiency * stored == approx(drawn, abs=tolerance)


@given(SEEDS)
def test_the_ratios_conserve_fluid(seed):
    buffer = random_buffer(seed)
    assert_conserved(buffer, fq.stationary(buffer), 1e-11)


@pytest.mark.parametrize("seed", range(4))
def test_the_ratios_conserve_fluid_over_a_cycle(seed):
    buffer = random_buffer(seed, segments=2)
    assert_conserved(buffer, fq.stationary(buffer, tolerance=1e-3), 3e-3)


def test_the_offered_flow_follows_the_ends_own_generator():
    law = fq.stationary(fq.Buffer(SOURCE, 1, 2, generator_at_upper=[[-1, 1], [5, -5]]))
    # The mass at the top is left five times as fast, and the rest keeps its shape.
    empty, full = resting(1, 1, 1, 1 / 3, 2)
    offered = 2 * (1 / 4 - full + full / 5)
    assert law.loss_ratio == approx(full / 5 / offered, rel=1e-11)
    assert law.unserved_ratio == approx(empty / (1 - full + full / 5), rel=1e-11)


def test_a_transient_ratio_is_that_of_the_rates_at_that_time():
    filling = fq.Buffer(5, 1, 2, efficiency=0.5, max_rate=1)
    law = fq.transient(filling, [3, 0, 1], fq.Point(0))
    assert_close(law.loss_ratio, [0.8, 0.4, 0.4], atol=1e-9)
    assert law[0].loss_ratio == approx(0.8, abs=1e-9)
    assert_array_equal(law.unserved_ratio, 0)


def test_a_transient_ratio_is_a_share_of_the_flow_expected_then():
    # A store that is never refilled stays empty, so all that the link could carry is unserved.
    times = [0.3, 2]
    law = fq.transient(fq.Buffer(0.25, LINK, 1), times, fq.Point(0, "faded"), tolerance=1e-8)
    wanted = np.array([linalg.expm(LINK.generator * t)[1] @ LINK.rates for t in times])
    assert_close(law.unserved_ratio, 1 - 0.25 / wanted, atol=1e-7)


def test_transient_ratios_settle_on_the_long_run_also_under_a_scheme():
    buffer = fq.Buffer(SOURCE, 1, 2)
    empty, full = resting(1, 1, 1, 1 / 3, 2)
    for law in [
        fq.transient(buffer, 100, START, tolerance=1e-8),
        fq.transient(buffer, 100, START, scheme=fq.DG(8, 5)),
        fq.stationary(buffer, scheme=fq.DG(8, 5)),
    ]:
        assert_close([law.loss_ratio, law.unserved_ratio], [full / 0.5, empty], atol=1e-6)


def test_a_flow_of_nothing_has_a_ratio_of_zero():
    assert fq.stationary(fq.Buffer(0, LINK, 1)).loss_ratio == 0
    blocked = fq.stationary(fq.Buffer(SOURCE, 0, 1))
    assert (blocked.loss_ratio, blocked.unserved_ratio) == (approx(1, rel=1e-14), 0)


def test_a_frozen_level_takes_in_no_surplus():
    law = fq.transient(fq.Buffer(4, 1, 3, upper="absorbing"), [0.5, 2], fq.Point(0))
    assert_close(law.loss_ratio, [0, 0.75], atol=1e-9)


def test_under_a_cycle_the_ratios_are_of_totals_or_of_the_rates_at_a_time():
    # It is full from time 0.75 to 1, and empty from 2.5 to 3.
    buffer = fq.Buffer(SUN, 1, 1.5)
    average = fq.stationary(buffer)
    assert_close([average.loss_ratio, average.unserved_ratio], [1 / 6, 1 / 6], atol=1e-9)
    times = np.array([0.5, 0.9, 2, 2.75])
    for law in fq.stationary(buffer, at=times), fq.transient(buffer, times + 6, fq.Point(0)):
        assert_close(law.loss_ratio, [0, 2 / 3, 0, 0], atol=1e-9)
        assert_close(law.unserved_ratio, [0, 0, 0, 1], atol=1e-9)


def test_a_cycle_that_changes_nothing_leaves_the_ratios():
    law = fq.stationary(fq.Buffer(SOURCE + SUN, 1 + SUN, 2), tolerance=1e-6)
    empty, full = resting(1, 1, 1, 1 / 3, 2)
    assert_close([law.loss_ratio, law.unserved_ratio], [full / 1.5, empty / 2], atol=1e-6)


def test_a_buffer_and_its_laws_pickle():
    buffer = fq.Buffer(SOURCE, LINK + SOURCE / 4, 3, efficiency=0.9, max_rate=1)
    law = fq.transient(buffer, [1, 2], START)
    again, later = pickle.loads(pickle.dumps((buffer, law[1])))
    assert again == buffer != fq.Buffer(SOURCE, LINK + SOURCE / 4, 3)
    assert again.inflow + SOURCE == 2 * SOURCE
    assert (later.loss_ratio, later.unserved_ratio) == (law.loss_ratio[1], law.unserved_ratio[1])


def test_a_buffer_is_immutable_and_prints_readably():
    buffer = fq.Buffer(2, 1, 5, efficiency=0.9, lower="absorbing")
    assert repr(buffer) == (
        "Buffer(inflow=2.0, outflow=1.0, capacity=5, efficiency=0.9, lower='absorbing')"
    )
    with pytest.raises(AttributeError, match="immutable"):
        buffer.capacity = 6


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: fq.Buffer(SOURCE - 1, 1), ValueError, r'inflow is -1 in phase 0 \("off"\)'),
        (lambda: fq.Buffer(1, 1 - SUN), ValueError, "outflow is -2 in segment 0"),
        (lambda: fq.Buffer(SOURCE, math.inf), ValueError, "outflow is inf"),
        (lambda: fq.Buffer(SOURCE, None), TypeError, "outflow is None"),
        (lambda: fq.Buffer(np.ones(50), 1), TypeError, "a Flow or a number"),
        (lambda: fq.Buffer([1.0] * 50, 1), TypeError, "looks like a record"),
        (lambda: fq.Buffer([], 1), ValueError, "empty list"),
        (lambda: fq.Buffer(SOURCE, 1, 0), ValueError, "capacity is 0"),
        (lambda: fq.Buffer(SOURCE, 1, efficiency=90), ValueError, "efficiency is 90"),
        (lambda: fq.Buffer(SOURCE, 1, efficiency=math.nan), ValueError, "efficiency is nan"),
        (lambda: fq.Buffer(SOURCE, 1, max_rate=0), ValueError, "max_rate is 0"),
        (lambda: fq.Buffer(SOURCE, 1, lower="open"), ValueError, "lower is 'open'"),
        (lambda: fq.Buffer(SOURCE, LINK, generator_at_lower=[[0]]), ValueError, "4 phases"),
        (lambda: fq.Buffer([SOURCE, LINK], 3, 5), ValueError, "finite capacity"),
        (lambda: fq.stationary(fq.Buffer(SOURCE, 0.4)), ValueError, "unstable"),
        (lambda: fq.stationary(SOURCE), TypeError, "Buffer"),
        (lambda: fq.stationary(fq.Buffer(SOURCE, 1).queue).loss_ratio, ValueError, "net rates"),
    ],
)
def test_bad_input_is_refused(call, error, message):
    with pytest.raises(error, match=message):
        call()
