"""What a size says of its records: their own size, the interval, and targets that are too rare."""

import math
import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fluidq as fq
from fluidq import _core
from tests.closeness import approx, assert_close


@pytest.fixture(scope="module")
def record():
    """An on-off source of peak 2, whose spells last for 10 steps on average."""
    return 2.0 * (np.cumsum(np.random.default_rng(3).random(6000) < 0.1) % 2)


@pytest.fixture(scope="module")
def flow(record):
    return fq.fit(record)


@pytest.fixture(scope="module")
def found(flow):
    return fq.size(fq.Buffer(flow, 0.8), unserved=0.02)


def test_the_record_just_meets_the_target_at_its_own_size(record, flow, found):
    assert fq.replay(record, 0.8, found.replay).unserved_ratio == approx(0.02, rel=1e-8)
    assert found.value == approx(found.replay, rel=0.3)
    factor = fq.size(fq.Buffer(flow, 1, 30, efficiency=0.9), vary="inflow", loss=0.05)
    again = fq.replay(factor.replay * record, 1, 30, efficiency=0.9)
    assert again.loss_ratio == approx(0.05, rel=1e-8)
    assert_close(
        fq.replay(factor.model.inflow, 0, 1e9, start=0).level[-1],
        factor.value * record.sum(),
        rtol=1e-12,
    )


@settings(max_examples=200, derandomize=True, deadline=None)
@given(
    st.lists(st.integers(0, 4), min_size=1, max_size=9),
    st.integers(1, 60),
    st.integers(0, 6),
    st.sampled_from([1, 2]),
    st.booleans(),
)
def test_the_share_of_runs_that_arrive_is_the_obvious_count(supply, halves, start, period, full):
    def arrives(first):
        level = start + 0.25
        for half in range(halves):
            level += (supply[(first + half // 2) % len(supply)] - 2) / 2
            if level >= 7 if full else level <= 0:
                return True
            level = min(max(level, 0), 7)
        return False

    records = _core.RecordedBuffer(np.array(supply, float), np.array(2.0), 7, 1, 1, np.inf, period)
    question = _core.SizeQuestion(3 if full else 2, 0.1, halves / 2, None, 3, None, None, None)
    expected = np.mean([arrives(first) for first in range(0, len(supply), period)])
    assert records.risks_at(question, np.array([start + 0.25])) == [expected]


def test_the_record_s_reserve_is_a_quantile_of_its_deepest_dips(record, flow):
    found = fq.size(fq.Buffer(flow, 0.8), vary="start", empty=0.1, within=50, tolerance=0.01)
    spent = np.cumsum(0.8 - np.r_[0.8, record, record[:50]])
    dips = np.sort([(spent[k : k + 51] - spent[k]).max() for k in range(len(record))])
    assert found.replay == approx(dips[-601], rel=1e-8)


def test_the_interval_is_repeatable_centred_and_kept(flow, found):
    assert "interval" not in repr(found)
    low, high = found.confidence_interval(resamples=6)
    assert low < found.value < high < 3 * low
    assert low * high == approx(found.value**2, rel=1e-12)
    wider = found.confidence_interval(0.99, resamples=6)
    assert wider[0] < low < high < wider[1]
    with ThreadPoolExecutor(2) as pool:
        other = fq.size(fq.Buffer(flow, 0.8), unserved=0.02, executor=pool)
        assert_close(other.confidence_interval(resamples=6), (low, high), rtol=1e-9)
        text = str(other)
    assert f"{other.interval[1]:.4g}" in text
    assert f"needs {other.replay:.4g}" in text
    assert "interval=" in repr(pickle.loads(pickle.dumps(other)))


def test_a_supply_that_may_be_too_small_has_no_upper_limit(record, flow):
    found = fq.size(fq.Buffer(flow, 1.015 * record.mean()), unserved=0.02)
    low, high = found.confidence_interval(resamples=10)
    assert 0 < low <= found.value < high == math.inf


def test_a_target_that_the_record_cannot_show_is_warned_of(flow):
    # A dry spell lacks 8 on average, of the 4,800 that are drawn in all.
    with pytest.warns(fq.AccuracyWarning, match=r"rarest target that it can show is about 0\.002"):
        fq.size(fq.Buffer(flow, 0.8), unserved=1e-5)
    with warnings.catch_warnings(action="error"):
        fq.size(fq.Buffer(flow, 0.8), unserved=0.002)


def test_the_plot_has_both_curves_and_the_target(found):
    from matplotlib.figure import Figure

    ax = found.plot(Figure().subplots(), interval=False)
    lines = {line.get_label(): line for line in ax.lines}
    for label, value in ("model", found.value), ("record, replayed", found.replay):
        assert np.interp(value, *lines[label].get_data()) == approx(0.02, rel=0.01)
    assert (ax.get_yscale(), lines["target, 0.02"].get_ydata()[0]) == ("log", 0.02)
