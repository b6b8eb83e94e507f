"""The long run of birth-death chains, against a closed form and against doubling."""

import math
import pickle
from decimal import Decimal, localcontext

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse, stats

import fluidq as fq
from closeness import assert_close

ON = 0.375
SHARES = np.array([0, 1e-6, 1e-3, 0.1, 0.5, 0.9, 0.999, 1 - 1e-9])


def chain(births, deaths):
    switches = sparse.diags([births, deaths], [1, -1])
    return sparse.csr_array(switches - sparse.diags(np.ravel(switches.sum(axis=1))))


def sources(n, drain):
    """Each comes on at the rate ON, goes off at the rate 1, and has a peak of 1."""
    on = np.arange(n + 1.0)
    return chain(ON * on[:0:-1], on[1:]), on - drain


def by_modes(generator, rates, capacity):
    law = fq.stationary(fq.FluidQueue(generator, rates, capacity))
    assert law.stats.stepper == "modes"
    return law


def by_doubling(generator, rates, capacity):
    """The last phase is put first, which hides the band. So phase i becomes i + 1."""
    order = np.roll(np.arange(len(rates)), 1)
    law = fq.stationary(fq.FluidQueue(generator[order][:, order], rates[order], capacity))
    assert law.stats.stepper == "doubling"
    return law


def summary(law, levels):
    ends = [law.mass_at_lower, law.mass_at_upper, law.overflow_rate, law.shortfall_rate]
    totals = [*map(np.sum, ends), law.mean(), law.var()]
    return np.concatenate([law.sf(levels), law.cdf(levels), law.pdf(levels), totals])


def assert_same_law(law, expected, capacity, rtol=1e-10):
    levels = min(capacity, 1e6 if capacity < math.inf else 60) * SHARES
    assert_close(summary(law, levels), summary(expected, levels), rtol=rtol, atol=1e-270)


def anick_mitra_sondhi(n, drain, levels):
    """P(level > x) without a ceiling, by their closed form, in 900 digits."""
    with localcontext() as context:
        context.prec = 900
        on, drain, roots = Decimal(ON), Decimal(drain), []
        for k in range(n // 2 + 1):
            h, g = Decimal(n) / 2 - k, Decimal(n) / 2 - drain
            a, b = h * h - g * g, 2 * (1 - on) * h * h - n * (1 + on) * g
            c = -((1 + on) ** 2) * k * (n - k)
            spread = (b * b - 4 * a * c).sqrt() if h else 0
            roots += {(-b + spread) / (2 * a), (-b - spread) / (2 * a)}
        roots = [z for z in roots if z < -1e-40]
        assert len(roots) == n - int(drain)
        tails = [Decimal(0)] * len(levels)
        for z in roots:
            # The mode, scaled to 1 where all the sources are on.
            later, value, total = 0, Decimal(1), Decimal(1)
            for i in range(n, 0, -1):
                own = z * (i - drain) + on * (n - i) + i
                later, value = value, (value * own - later * (i + 1)) / (on * (n - i + 1))
                total += value
            weight = total * (on / (1 + on)) ** n
            weight *= math.prod(other / (other - z) for other in roots if other != z)
            tails = [
                t + weight * Decimal(math.exp(float(z) * x))
                for t, x in zip(tails, levels, strict=True)
            ]
        return np.array(tails, dtype=float)


@pytest.mark.parametrize(("n", "drain"), [(21, 7.5), (201, 60.5), (201, 185.5)])
def test_unbounded_tails_match_the_closed_form(n, drain):
    levels = [0, 0.01, 1, 10, 20]
    law = by_modes(*sources(n, drain), math.inf)
    assert_close(law.sf(levels), anick_mitra_sondhi(n, drain, levels), rtol=1e-11)


@pytest.mark.parametrize("capacity", [1e-3, 2, 40])
@pytest.mark.parametrize("drain", [2.5, 18, 24, 24 + 1e-9, 30.5, 70, 70 + 1e-13, 70 - 1e-13, 87.5])
def test_bounded_laws_match_doubling(drain, capacity):
    """The mean inflow is 24."""
    model = (*sources(88, drain), capacity)
    assert_same_law(by_modes(*model), by_doubling(*model), capacity)


def test_a_wide_buffer_without_drift():
    model = (*sources(22, 6), 1e6)
    assert_same_law(by_modes(*model), by_doubling(*model), 1e6, rtol=1e-9)


@pytest.mark.parametrize("sign", [1, -1])
def test_an_end_that_is_reached_only_in_very_rare_phases(sign):
    generator, rates = sources(230, 215)
    model = (generator, sign * rates, 3)
    law = by_modes(*model)
    assert 0 < min(law.overflow_rate, law.shortfall_rate) < 1e-100
    assert_same_law(law, by_doubling(*model), 3)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.integers(0, 2**32), st.sampled_from([1e-5, 0.3, 5, 300]))
def test_any_chain_matches_doubling(seed, capacity):
    random = np.random.default_rng(seed)
    n = random.integers(12, 40)
    births, deaths = random.lognormal(0, random.uniform(0, 2), (2, n - 1))
    rates = np.sign(np.arange(n) - random.integers(1, n - 1)) * random.lognormal(size=n)
    rates[1:-1] *= random.random(n - 2) > 0.1
    model = (chain(births * random.lognormal(), deaths), random.choice([-1, 1]) * rates, capacity)
    law = fq.stationary(fq.FluidQueue(*model))
    assert_same_law(law, by_doubling(*model), capacity, rtol=1e-9)


@pytest.mark.parametrize("capacity", [4, math.inf])
def test_phases_quantiles_and_expectations_match_doubling(capacity):
    model = (*sources(60, 45), capacity)
    law, expected = by_modes(*model), by_doubling(*model)
    levels = np.array([0.05, 1, 3.9])
    for phase in (3, 16, 44, 45, 46, 52):
        for read in ("cdf", "sf", "pdf"):
            values = getattr(expected, read)(levels, phase=phase + 1)
            assert_close(getattr(law, read)(levels, phase=phase), values, rtol=1e-8)
    tails = expected.sf(levels)
    assert_close(law.isf(tails), levels, rtol=1e-9)
    assert_close(law.expect(np.expm1), expected.expect(np.expm1), rtol=1e-9)
    assert_close(law.moment(3), expected.moment(3), rtol=1e-10)


def test_a_rare_phase_keeps_its_digits():
    model = (*sources(80, 25.5), math.inf)
    expected = by_doubling(*model).sf([0.5, 20], phase=0)
    assert_close(by_modes(*model).sf([0.5, 20], phase=80), expected, rtol=1e-9)


@pytest.mark.parametrize(("drain", "capacity"), [(600, 5), (800, 20), (500, 5), (600, math.inf)])
def test_thousands_of_sources_keep_the_balance(drain, capacity):
    n = 2100
    law = by_modes(*sources(n, drain), capacity)
    expected = stats.binom.pmf(np.arange(n + 1), n, ON / (1 + ON))
    assert_close(law.phase_probabilities, expected, rtol=1e-10, atol=1e-280)
    drift = n * ON / (1 + ON) - drain
    assert_close(law.overflow_rate - law.shortfall_rate, drift, rtol=1e-10)


@pytest.mark.parametrize("sign", [1, -1])
def test_as_much_falls_as_rises_where_the_modes_cancel(sign):
    """Near an end that is seldom reached, with too many phases for doubling to step in."""
    generator, rates = sources(2001, 760)
    law, level = by_modes(generator, sign * rates, 20), 10 + sign * 9
    phases = np.arange(660, 900)
    densities = np.array([law.pdf(level, phase=i) for i in phases])
    assert_close(densities.sum(), law.pdf(level), rtol=1e-10)
    assert_close(densities @ phases, 760 * law.pdf(level), rtol=1e-10)


def test_overload_too_rare_for_a_double_leaves_the_buffer_empty():
    law = by_modes(*sources(3000, 2500), 1)
    assert_close(law.cdf(0), 1, rtol=1e-13)
    assert law.overflow_rate == law.mean() == 0


@pytest.mark.parametrize("drain", [6, 20])
def test_the_law_survives_a_pickle_and_stays_put_as_a_start(drain):
    law, levels = by_modes(*sources(24, drain), 2), [0, 0.5, 1.9]
    assert_close(pickle.loads(pickle.dumps(law)).sf(levels), law.sf(levels), rtol=1e-15)
    later = fq.transient(law.queue, start=law, times=0.2, tolerance=1e-7)
    assert_close(later.cdf(levels), law.cdf(levels), atol=1e-7)


def test_other_queues_are_left_to_doubling():
    generator, rates = sources(20, 8.5)
    for queue in (
        fq.FluidQueue(generator, np.abs(rates) - 4, 3),
        fq.FluidQueue(generator, rates, 3, generator_at_lower=2 * generator),
        fq.FluidQueue(generator, rates, 3, variances=np.ones(21)),
    ):
        assert fq.stationary(queue).stats.stepper == "doubling"
    with pytest.raises(ValueError, match="unstable"):
        fq.stationary(fq.FluidQueue(*sources(22, 6), math.inf))
