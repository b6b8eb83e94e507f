"""Each class's level and delay, against published figures, conservation and a simulated path."""

import math
import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import fluidq as fq
from bench.truth.aging import observe
from closeness import approx, assert_close
from delays import THREE_PHASES, assert_like_sample, moments_from_sf, random_generator

HIGH = fq.Flow(THREE_PHASES, [2.5, 0.5, 0.2])
LOW = HIGH.with_rates([0.5, 1, 0.5])
LINK = fq.Buffer([HIGH, LOW], 2)
SOURCE = fq.Flow.on_off(peak=2, on=1, off=3)
KINDS = ["steady", "varying", "stopping", "silent", "ties"]


def member(kind, seed):
    """A buffer whose third class takes 40% of what two leave, and the arguments to simulate it."""
    rng = np.random.default_rng(seed)
    phases = rng.integers(3, 6)
    generator = random_generator(rng, phases)
    chain = fq.Flow(generator, np.zeros(phases))
    inflows, outflow = rng.uniform(0.05, 0.3, (3, phases)), rng.uniform(1.5, 2.5, phases)
    if kind == "steady":
        outflow[:] = 2
    if kind == "stopping":
        outflow[2] = 0
    if kind == "silent":
        inflows[0, 1] = inflows[1, 2] = inflows[2, 0] = 0
    inflows[0, 0] = outflow[0] + 0.5
    if kind == "ties":
        inflows[:2, 2], outflow[2] = 0.75, 1.5
    chances = np.array([chain.with_rates(row).mean() for row in np.eye(phases)])
    if kind != "steady":
        outflow[1] += max(chances @ (inflows[:2].sum(axis=0) / 0.6 - outflow), 0) / chances[1]
    spare = chances @ (outflow - inflows[:2].sum(axis=0))
    inflows[2] *= 0.4 * spare / (chances @ inflows[2])
    buffer = fq.Buffer([chain.with_rates(row) for row in inflows], chain.with_rates(outflow))
    return buffer, (generator, inflows, outflow)


@pytest.mark.parametrize(
    ("priority", "moments", "cdf", "digits"),
    [
        (
            0,
            [0.079316303072, 0.075539336259, 0.014595578716],
            [0.901353986897, 0.995579551494],
            5e-13,
        ),
        (1, [0.504955975780, 0.702547444563, 1.588787017958], [0.450336, 0.605435], 5e-6),
    ],
)
def test_the_example_of_line(priority, moments, cdf, digits):
    level, wait = fq.stationary(LINK, priority=priority), fq.delay(LINK, priority=priority)
    assert_close([level.mean(), wait.mean(), wait.moment(2)], moments, atol=5e-13)
    assert_close(wait.cdf([0.2, 0.5]), cdf, atol=digits)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(4))
def test_littles_law_holds_by_class_and_the_levels_add_up(kind, seed):
    buffer, _ = member(kind, seed)
    levels = [fq.stationary(buffer, priority=k).mean() for k in range(3)]
    held = [
        flow.mean() * fq.delay(buffer, priority=k).mean() for k, flow in enumerate(buffer.inflow)
    ]
    assert_close(held, levels, rtol=1e-9)
    total = fq.stationary(fq.Buffer(sum(buffer.inflow), buffer.outflow)).mean()
    assert_close([sum(levels), fq.stationary(buffer).mean()], total, rtol=1e-9)


@pytest.mark.parametrize("kind", KINDS)
def test_each_class_is_like_its_simulated_path(kind):
    buffer, arguments = member(kind, seed=7)
    for k, observed in enumerate(observe(*arguments, events=40_000)):
        assert_like_sample(fq.stationary(buffer, priority=k), observed.level)
        assert_like_sample(fq.delay(buffer, priority=k), observed.delay)


def test_classes_on_chains_of_their_own_are_like_their_simulated_path():
    voice, data = SOURCE.copies(2), fq.Flow.on_off(3, 0.5, 2)
    buffer = fq.Buffer([voice, 0.25, data], 3)
    rates = [(voice + 0 * data).rates, [0.25] * 6, (0 * voice + data).rates]
    for k, observed in enumerate(observe((voice + data).generator.toarray(), rates, 3)):
        assert_like_sample(fq.stationary(buffer, priority=k), observed.level)
        assert_like_sample(fq.delay(buffer, priority=k), observed.delay)


@pytest.mark.parametrize("kind", KINDS)
def test_the_moments_are_the_integrals_of_the_tail(kind):
    buffer, _ = member(kind, seed=11)
    for law in fq.stationary(buffer, priority=2), fq.delay(buffer, priority=2):
        assert_close(moments_from_sf(law, (1, 2, 3)), [law.moment(n) for n in (1, 2, 3)], rtol=1e-8)


def test_the_highest_class_has_the_buffer_to_itself():
    alone, x = fq.Buffer(HIGH, 2), [0, 0.1, 1, 30]
    assert_close(fq.stationary(LINK, priority=0).sf(x), fq.stationary(alone).sf(x), rtol=1e-10)
    assert_close(fq.delay(LINK, priority=0).sf(x), fq.delay(alone).sf(x), rtol=1e-10)
    assert fq.delay(alone, priority=0).mean() == fq.delay(alone).mean()


def test_below_a_steady_class_the_tails_are_exponential():
    buffer, x = fq.Buffer([0.5, SOURCE], 1.5), np.array([0, 1, 30, 300])
    assert_close(fq.stationary(buffer, priority=1).sf(x), np.exp(-2 / 3 * x) / 2, rtol=1e-9)
    assert_close(fq.delay(buffer, priority=1).sf(x), np.exp(-2 / 3 * x), rtol=1e-9)


def test_a_class_that_never_queues_is_a_varying_outflow_for_the_next():
    high = fq.Flow.on_off(1.5, 1, 2)
    buffer, alone, x = fq.Buffer([high, SOURCE], 1.5), fq.Buffer(SOURCE, 1.5 - high), [0, 1, 9, 90]
    assert_close(fq.stationary(buffer, priority=1).sf(x), fq.stationary(alone).sf(x), rtol=1e-9)
    assert_close(fq.delay(buffer, priority=1).sf(x), fq.delay(alone).sf(x), rtol=1e-9)


def test_a_steady_low_class_holds_its_rate_times_the_age_of_its_oldest_fluid():
    # So P(level > x) is the share of the time in which a drop has waited for over x / rate.
    buffer, x = fq.Buffer([SOURCE, 0.25], 1), np.array([0.1, 2, 40])
    level, wait = fq.stationary(buffer, priority=1), fq.delay(buffer, priority=1)
    assert_close(level.sf(0.25 * x), wait.sf(x), rtol=1e-8)


def test_the_classes_above_count_only_as_their_sum():
    split, x = fq.Buffer([0.3 * HIGH, 0.7 * HIGH, LOW], 2), [0, 0.2, 1, 10]
    for question in fq.stationary, fq.delay:
        assert_close(
            question(split, priority=2).cdf(x), question(LINK, priority=1).cdf(x), atol=1e-10
        )


@pytest.mark.parametrize("question", [fq.stationary, fq.delay])
def test_an_overloaded_low_class_leaves_the_higher_ones_as_they_are(question):
    crowded, x = fq.Buffer([HIGH, LOW, 10 * SOURCE], 2), [0, 0.2, 5]
    for k in range(2):
        assert_close(
            question(crowded, priority=k).sf(x), question(LINK, priority=k).sf(x), rtol=1e-11
        )
    with pytest.raises(ValueError, match=r"unstable|overload"):
        question(crowded, priority=2)


@pytest.mark.parametrize("question", [fq.stationary, fq.delay])
def test_a_tolerance_is_met(question):
    x = np.linspace(0, 6, 61)
    exact = question(LINK, priority=1)
    assert exact.error_estimate <= 1e-10
    for tolerance in 1e-3, 1e-6:
        law = question(LINK, priority=1, tolerance=tolerance)
        assert law.error_estimate <= tolerance
        assert_close(law.cdf(x), exact.cdf(x), atol=tolerance)


@pytest.mark.parametrize("question", [fq.stationary, fq.delay])
def test_units_do_not_matter(question):
    high = fq.Flow(1e-5 * HIGH.generator, 1e8 * HIGH.rates)
    scaled = fq.Buffer([high, high.with_rates(1e8 * LOW.rates)], 2e8)
    unit, x = 1e5 if question is fq.delay else 1e13, np.array([0, 0.2, 3])
    assert_close(
        question(scaled, priority=1).sf(unit * x), question(LINK, priority=1).sf(x), rtol=1e-9
    )


def test_the_level_of_a_class_is_a_whole_distribution():
    level = fq.stationary(LINK, priority=1)
    chances = fq.stationary(LINK).phase_probabilities
    assert_close(level.phase_probabilities, chances, atol=1e-11)
    assert_close([level.cdf(math.inf, phase) for phase in range(3)], chances, atol=1e-11)
    assert level.mass_at_lower.sum() == approx(level.cdf(0), abs=1e-12)
    assert level.sf(level.isf(1e-3)) == approx(1e-3, rel=1e-7)
    assert level.expect(lambda x: np.outer(x, [1, 1, 1])) == approx(level.mean(), rel=1e-7)
    assert level.loss_ratio == 0


@pytest.mark.parametrize("question", [fq.stationary, fq.delay])
def test_a_class_pickles_with_its_buffer_and_its_law(question):
    law = question(LINK, priority=1)
    for again in (
        pickle.loads(pickle.dumps(law)),
        question(pickle.loads(pickle.dumps(LINK)), priority=1),
    ):
        assert_array_equal(again.sf([0, 0.3, 8]), law.sf([0, 0.3, 8]))
        assert again.moment(2) == law.moment(2)


def test_a_class_with_no_inflow_has_a_level_of_zero_and_no_delay():
    buffer = fq.Buffer([HIGH, 0, LOW], 2)
    assert fq.stationary(buffer, priority=1).cdf(0) == approx(1, abs=1e-12)
    assert fq.delay(buffer, priority=2).mean() == approx(0.702547444563, abs=5e-13)
    with pytest.raises(ValueError, match="inflow"):
        fq.delay(buffer, priority=1)


def test_the_delay_of_several_classes_needs_a_priority():
    with pytest.raises((TypeError, ValueError), match="priority"):
        fq.delay(LINK)


@pytest.mark.parametrize("question", [fq.stationary, fq.delay])
def test_bad_priorities_are_refused(question):
    for priority in -1, 2:
        with pytest.raises(ValueError, match=f"priority is {priority}"):
            question(LINK, priority=priority)
    with pytest.raises(TypeError, match="priority"):
        question(LINK, priority=0.5)
    with pytest.raises((TypeError, ValueError), match="Buffer"):
        question(LINK.queue, priority=0)
    daily = HIGH.with_rates([LOW.rates, 0.5 * LOW.rates], durations=1)
    with pytest.raises(ValueError, match="cycle"):
        question(fq.Buffer([HIGH, daily], 2), priority=1)
