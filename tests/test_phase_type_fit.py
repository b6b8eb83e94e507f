"""Fitted phase-type laws, against the samples and against the laws that they were drawn from."""

import math
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy.linalg import block_diag

import fluidq as fq
from closeness import approx, assert_close
from levy_laws import insurer

fit, erlang = fq.PhaseType.fit, fq.PhaseType.erlang

DRAWS = {
    "lognormal": lambda random, n: random.lognormal(0, 1.5, n),
    "Pareto": lambda random, n: 1 + random.pareto(1.5, n),
    "Weibull": lambda random, n: random.weibull(3, n),
    "gamma": lambda random, n: random.gamma(0.3, 1, n),
    "ties": lambda random, n: random.choice([1.0, 5.0, 50.0], n, p=[0.8, 0.19, 0.01]),
    "two peaks": lambda random, n: random.normal(1, 0.1, n) * random.choice([1, 1, 1, 10], n),
    "nearly constant": lambda random, n: random.normal(1, 0.01, n),
    "zeros": lambda random, n: random.exponential(1, n) * (random.random(n) < 0.3),
}


def drawn(name):
    return DRAWS[name](np.random.default_rng(1), 2000)


def ruin_ever(law, premium, reserve):
    return fq.first_passage(insurer(premium, 1, law), fq.Point(reserve), below=0).probability()


def ruin_by_renewal(samples, premium, reserve, cells=1000):
    """Steps through premium ψ(u) = ∫_u^∞ P(X > x) dx + ∫_0^u ψ(u - x) P(X > x) dx."""
    beyond = np.maximum(samples - np.linspace(0, reserve, cells + 1)[:, None], 0).mean(axis=1)
    within, ruin = -np.diff(beyond), np.zeros(cells + 1)
    ruin[0] = beyond[0] / premium
    for k in range(1, cells + 1):
        known = within[:k] @ (ruin[:k] + ruin[1 : k + 1])[::-1] / 2
        ruin[k] = (beyond[k] + known) / (premium - within[0] / 2)
    return ruin[-1]


@pytest.mark.parametrize("name", DRAWS)
def test_ruin_is_within_a_tenth_of_what_the_samples_themselves_give(name):
    samples = drawn(name)
    law, mean = fit(samples), samples.mean()
    assert law.order <= 50
    assert law.mean() == approx(mean, rel=1e-12)
    for reserve in np.array([0.5, 3, 8]) * np.mean(samples**2) / mean:
        expected = ruin_by_renewal(samples, 1.2 * mean, reserve)
        assert ruin_ever(law, 1.2 * mean, reserve) == approx(expected, rel=0.1)


@pytest.mark.parametrize(
    "truth",
    [
        erlang(1, 2),
        erlang(5, 2),
        fq.PhaseType([0.9, 0.1], np.diag([-1, -0.05])),
        fq.PhaseType([1, 0], [[-1, 1], [0, -3]]),
        fq.PhaseType([0.9, 0, 0.1, 0, 0], block_diag(erlang(2, 0.5).S, erlang(3, 5.5).S)),
    ],
)
def test_samples_of_a_phase_type_law_give_back_its_tail_and_its_ruin(truth):
    samples = truth.rvs(400_000, seed=1)
    law, premium = fit(samples), 1.5 * truth.mean()
    assert law.order <= 3 * truth.order
    sizes = np.quantile(samples, [0.1, 0.5, 0.9, 0.99, 0.999])
    assert_close(law.sf(sizes), truth.sf(sizes), rtol=0.1)
    reserve = sizes[-1]
    assert ruin_ever(law, premium, reserve) == approx(ruin_ever(truth, premium, reserve), rel=0.05)


@pytest.mark.parametrize("order", [2, 3, 7, 60])
def test_the_order_is_the_one_asked_for_also_when_fewer_stages_would_do(order):
    samples = np.random.default_rng(1).exponential(2, 5000)
    law, premium = fit(samples, order), 1.5 * samples.mean()
    assert law.order == order
    assert ruin_ever(law, premium, 10) == approx(ruin_by_renewal(samples, premium, 10), rel=0.02)


def test_too_low_an_order_warns_and_one_stage_is_the_exponential():
    samples = drawn("Pareto")
    with pytest.warns(fq.AccuracyWarning, match="order 1 fits the samples poorly") as caught:
        law = fit(samples, order=1)
    assert caught[0].filename == __file__
    assert_close(law.S, [[-1 / samples.mean()]], rtol=1e-14)


@pytest.mark.parametrize("count", [9, 11, 20])
def test_samples_whose_shares_round_to_over_1_raise_no_warning(count):
    assert fit(np.linspace(1, 2, count), order=12).mean() == approx(1.5, rel=1e-12)


def test_a_constant_gives_the_erlang_law_which_has_the_least_variance():
    assert fit([3, 3, 3], order=30).var() == approx(9 / 30, rel=1e-3)


def test_a_fit_is_repeatable_and_ignores_the_units():
    samples = drawn("gamma")
    law = fit(samples)
    assert fit(samples.tolist()) == law
    for unit in 1e-120, 3e-7, 1e120:
        scaled = fit(unit * samples)
        assert_array_equal(scaled.alpha, law.alpha)
        assert_close(unit * scaled.S, law.S, rtol=1e-12)


@settings(max_examples=40)
@given(
    st.lists(st.just(0) | st.floats(1e-30, 1e30), min_size=2, max_size=30).filter(any),
    st.integers(1, 6),
)
def test_any_samples_give_a_law_of_their_mean(samples, order):
    with warnings.catch_warnings(action="ignore", category=fq.AccuracyWarning):
        law = fit(samples, order)
    assert law.order == order
    assert law.mean() == approx(np.mean(samples), rel=1e-12)


@pytest.mark.parametrize(
    ("samples", "order", "message"),
    [
        ([], None, "length 0"),
        ([1], None, "at least 2"),
        ([1, math.nan], None, r"samples\[1\] is nan"),
        ([math.inf, 1], None, r"samples\[0\] is inf"),
        ([1, 2, -3], None, r"samples\[2\] is -3"),
        ([0, 0], None, "all 0"),
        ([[1, 2], [3, 4]], None, "flat sequence"),
        ([1e-320, 2e-320], None, "smaller units"),
        ([1, 2], 0, "order is 0"),
        ([1, 2], 1001, "limit is 1000"),
    ],
)
def test_bad_input_is_refused_by_name(samples, order, message):
    with pytest.raises(ValueError, match=message):
        fit(samples, order)
