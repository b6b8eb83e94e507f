"""Sizes of models, against closed forms and the questions that they invert."""

import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fluidq as fq
from tests.closeness import approx

SOURCE = fq.Flow.on_off(2, 1, 3)
CLAIMS = fq.Jump(5, fq.PhaseType.exponential(5), down=True)
FIRM = fq.FluidQueue([[0]], [32.5], math.inf, jumps=[CLAIMS])
DAYLIGHT = 7 * np.maximum(-np.cos(2 * np.pi * (np.arange(24) + 0.5) / 24), 0)
SUN = fq.Flow([[-0.05, 0.05], [0.1, -0.1]], [1, 1]).with_rates(
    np.outer(DAYLIGHT, [1, 0.2]), durations=1
)


def long_run(model, risk, **options):
    law = fq.stationary(model, **options)
    if risk in ("loss", "unserved"):
        return getattr(law, f"{risk}_ratio")
    return (law.mass_at_lower if risk == "empty" else law.mass_at_upper).sum()


@pytest.mark.parametrize("target", [0.3, 1e-3, 1e-30])
@pytest.mark.parametrize(("rate", "time"), [(1, 1), (1e9, 1e-3), (1e-12, 1e-6), (1e20, 1e8)])
def test_a_capacity_has_its_closed_form_in_any_units(target, rate, time):
    # The loss ratio is d / (3 − d), where d = exp(−2 capacity / 3).
    found = fq.size(fq.Buffer(fq.Flow.on_off(2 * rate, time, 3 * time), rate), loss=target)
    expected = -1.5 * math.log(3 * target / (1 + target)) * rate * time
    assert found.value == approx(expected, rel=1e-9)
    assert found.achieved <= target
    assert (found.model.capacity, found.replay, found.interval) == (found.value, None, None)


def test_without_drift_the_risk_falls_as_a_power():
    queue = fq.FluidQueue([[-1, 1], [1, -1]], [1, -1], 5)
    assert fq.size(queue, full=1e-6).value == approx(0.5e6 - 1, rel=1e-9)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    st.integers(0, 10**6),
    st.sampled_from(["loss", "unserved", "empty", "full"]),
    st.sampled_from(["capacity", "inflow", "outflow"]),
)
def test_a_size_undoes_the_long_run(seed, risk, vary):
    rng = np.random.default_rng(seed)
    generator = rng.exponential(1, (4, 4))
    generator -= np.diag(generator.sum(1))
    inflow, outflow = fq.Flow(generator, [0, *rng.uniform(1, 4, 3)]), fq.Flow.on_off(2, 3, 1) + 0.1
    value = rng.uniform(0.7, 2)

    def buffer(capacity=1, inflow_by=1, outflow_by=1):
        return fq.Buffer(inflow_by * inflow, outflow_by * outflow, capacity, efficiency=0.9)

    target = long_run(buffer(**{vary if vary == "capacity" else f"{vary}_by": value}), risk)
    found = fq.size(buffer(), vary=vary, **{risk: target})
    assert found.value == approx(value, rel=1e-8)
    assert long_run(found.model, risk) == approx(found.achieved, rel=1e-14)
    assert found.achieved <= target


def test_a_reserve_against_ruin_has_its_closed_form():
    found = fq.size(FIRM, vary="start", empty=1e-20, within=math.inf)
    assert found.value == approx(-math.log(1.3e-20) / (1 / 5 - 5 / 32.5), rel=1e-9)
    assert fq.size(FIRM, vary="start", empty=0.8, within=math.inf).value == 0


def test_a_reserve_within_a_time_has_the_published_value():
    assert fq.size(FIRM, vary="start", empty=0.61081, within=1).value == approx(1, rel=1e-3)


@pytest.mark.parametrize(
    ("question", "start", "bound"),
    [
        ({"empty": 1e-12}, lambda x: fq.Point(x), lambda x: {"below": 0}),
        ({"full": 0.01}, lambda x: fq.Point(0), lambda x: {"above": x}),
        ({"full": 0.01, "start": fq.Point(2, 1)}, lambda x: fq.Point(2, 1), lambda x: {"above": x}),
        ({"full": 0.1, "vary": "start"}, lambda x: fq.Point(x), lambda x: {"above": 6}),
        ({"full": 0.01, "vary": "inflow"}, lambda x: fq.Point(0), lambda x: {"above": 6}),
    ],
)
def test_a_size_undoes_a_passage(question, start, bound):
    model = fq.Buffer(SOURCE.copies(8), 3.5 if "empty" in question else 4.5, 6)
    within = 12 if "empty" in question else 3
    found = fq.size(model, within=within, **question)
    passage = fq.first_passage(found.model, start(found.value), **bound(found.value), rtol=1e-6)
    assert found.achieved <= found.target
    assert passage.cdf(within) == approx(found.target, rel=1e-4)


@pytest.mark.parametrize(
    ("risk", "vary"), [("unserved", "capacity"), ("empty", "capacity"), ("unserved", "inflow")]
)
def test_a_size_under_cycles_is_right_to_a_hundredth_in_few_solves(risk, vary):
    found = fq.size(fq.Buffer(SUN, 1, 25), vary=vary, **{risk: 0.01})
    assert found.achieved <= 0.01
    assert found.solves <= 8

    def risk_at(value):
        model = fq.Buffer(SUN, 1, value) if vary == "capacity" else fq.Buffer(value * SUN, 1, 25)
        return long_run(model, risk, tolerance=1e-3)

    assert risk_at(1.005 * found.value) < 0.01 < risk_at(0.985 * found.value)


def test_a_passage_under_a_schedule_agrees_with_first_passage():
    found = fq.size(fq.Buffer(SUN, 1).queue, empty=0.05, within=72)
    assert isinstance(found.model, fq.Schedule)
    passage = fq.first_passage(found.model, fq.Point(found.value), below=0)
    assert passage.cdf(72) == approx(0.05, rel=0.05)


def test_a_target_that_needs_no_buffer_gives_zero():
    found = fq.size(fq.Buffer(SOURCE, 1), loss=0.6)
    assert (found.value, found.achieved) == (0, 0.5)
    assert long_run(found.model, "loss") == approx(0.5, rel=1e-9)
    assert fq.size(fq.Buffer(SOURCE, 1).queue, full=0.3).value == 0
    assert fq.size(fq.Buffer(SUN, 1).queue, empty=0.9).value == 0


def test_a_factor_in_an_infinite_buffer_follows_from_the_means():
    assert fq.size(fq.Buffer(SOURCE, 1), vary="inflow", unserved=0.1).value == approx(1.8, rel=1e-9)


@pytest.mark.parametrize(
    ("model", "question", "cause"),
    [
        (fq.Buffer(SOURCE, 1), {"unserved": 0.01}, r"at least 0\.5 .* supply is too small"),
        (fq.Buffer(SOURCE, 0.25), {"loss": 0.01}, r"at least 0\.5 .* supply is too large"),
        (fq.Buffer(SOURCE, 0.4, efficiency=0.5), {"unserved": 0.01}, r"0\.25 .* efficiency of"),
        (fq.Buffer(SOURCE, 1, max_rate=0.5), {"loss": 0.01}, r"max_rate of 0\.5 .* 0\.25"),
        (fq.Buffer(SUN, 3), {"unserved": 0.01}, "supply is too small"),
        (fq.Buffer(SUN, 3), {"empty": 0.01}, "supply is too small"),
        (fq.Buffer(SOURCE, 1).queue, {"empty": 0.01}, r"still 0\.5 .* drift is -0\.5"),
        (fq.Buffer(SOURCE, 1, 2), {"unserved": 0.01, "vary": "inflow"}, "capacity of 2"),
        (fq.Buffer(SOURCE, 1, 2), {"full": 0.3, "vary": "inflow"}, "every factor"),
        (fq.Buffer(SOURCE, 1, max_rate=5), {"loss": 0.01, "vary": "inflow"}, "no stable factor"),
        (fq.Buffer(SOURCE, 1), {"full": 0.01, "within": math.inf}, "sooner or later"),
        (fq.Buffer(SOURCE, 1), {"empty": 0.01, "within": 5, "start": 1}, "start is too low"),
        (fq.Buffer(SOURCE, 1, 2), {"empty": 0.01, "within": 5, "vary": "start"}, "too small"),
        (
            fq.FluidQueue([[0]], [20], math.inf, jumps=[CLAIMS]),
            {"empty": 0.01, "within": math.inf, "vary": "start"},
            "drift is -5",
        ),
    ],
)
def test_a_target_out_of_reach_is_refused_with_its_cause(model, question, cause):
    with pytest.raises(ValueError, match=cause):
        fq.size(model, **question)


@pytest.mark.parametrize(
    ("question", "complaint"),
    [
        ({}, "no target"),
        ({"loss": 0.1, "full": 0.1}, "loss and full were given"),
        ({"loss": 0}, "loss is 0"),
        ({"loss": 5}, "For 1%"),
        ({"loss": math.nan}, "loss is nan"),
        ({"loss": 0.1, "vary": "rate"}, "vary is 'rate'"),
        ({"loss": 0.1, "within": 3}, "give full"),
        ({"loss": 0.1, "vary": "inflow"}, "loses nothing"),
        ({"loss": 0.1, "tolerance": 0}, "tolerance is 0"),
        ({"loss": 0.1, "executor": 2}, "executor is 2"),
        ({"full": 0.1, "within": -1}, "within is -1"),
        ({"full": 0.1, "start": 1}, "Give within"),
        ({"full": 0.1, "vary": "outflow"}, "capacity is infinite"),
        ({"full": 0.1, "within": 1, "start": "top"}, "a Point or a level"),
        ({"empty": 0.1, "within": 1, "vary": "inflow"}, "Give a start"),
    ],
)
def test_a_question_without_sense_is_refused(question, complaint):
    with pytest.raises((ValueError, TypeError), match=complaint):
        fq.size(fq.Buffer(SOURCE, 1), **question)


def test_a_level_that_never_rests_is_asked_for_a_time():
    with pytest.raises(ValueError, match="Give within"):
        fq.size(FIRM, empty=0.01)


def test_a_target_beyond_the_solver_is_warned_of():
    with pytest.warns(fq.AccuracyWarning, match="too small for the solver"):
        fq.size(fq.Buffer(SOURCE, 0.5), loss=1e-30)
    with pytest.warns(fq.AccuracyWarning, match="too small for the solver"):
        fq.size(fq.Buffer(SUN, 1), unserved=1e-10, tolerance=0.1)


def test_a_queue_has_no_ratios():
    with pytest.raises(ValueError, match="Make it a Buffer"):
        fq.size(FIRM, loss=0.1)


def test_a_sizing_is_immutable_prints_and_pickles():
    fractions = []
    found = fq.size(fq.Buffer(SOURCE, 1), loss=0.2, progress=lambda done: fractions.append(done))
    stored = pickle.loads(pickle.dumps(found))
    assert (stored.value, stored.model, fractions[-1]) == (found.value, found.model, 1)
    assert repr(stored) == "Sizing(capacity=1.03972, loss=0.2)"
    assert str(stored) == "A capacity of 1.03972 keeps the share of the inflow lost to 0.2."
    with pytest.raises(AttributeError):
        found.value = 1
