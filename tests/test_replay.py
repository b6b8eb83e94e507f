"""Replays, against a loop that repeats the record until it settles."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fluidq as fq
from tests.closeness import approx, assert_close

RECORDS = st.lists(st.tuples(st.integers(0, 6), st.integers(0, 6)), min_size=1, max_size=12)


def by_hand(inflow, outflow, capacity, step, level, efficiency, max_rate):
    levels, lost, unserved, empty, full = [], 0, 0, 0, 0
    for supply, demand in zip(inflow, outflow, strict=True):
        if supply > demand:
            rate = min(efficiency * (supply - demand), max_rate)
            filling = min(step, (capacity - level) / rate)
            lost += step * (supply - demand) - filling * rate / efficiency
            level, full = min(level + step * rate, capacity), full + step - filling
        elif supply < demand:
            rate = min(demand - supply, max_rate)
            draining = min(step, level / rate)
            unserved += step * (demand - supply) - draining * rate
            level, empty = max(level - step * rate, 0), empty + step - draining
        else:
            empty, full = empty + step * (level == 0), full + step * (level == capacity)
        levels.append(level)
    wholes = step * np.array([sum(inflow) or 1, sum(outflow) or 1, len(levels), len(levels)])
    return levels, np.array([lost, unserved, empty, full]) / wholes


@settings(max_examples=200, derandomize=True, deadline=None)
@given(
    RECORDS,
    st.integers(0, 20),
    st.sampled_from([0.5, 1, 3]),
    st.sampled_from([None, 0, 0.5]),
    st.sampled_from([1, 0.5]),
    st.sampled_from([math.inf, 2]),
)
def test_a_replay_is_the_obvious_loop(pairs, capacity, step, share, efficiency, max_rate):
    inflow, outflow = zip(*pairs, strict=True)
    start = None if share is None else share * capacity
    found = fq.replay(
        inflow, outflow, capacity, step, start=start, efficiency=efficiency, max_rate=max_rate
    )
    level = start or 0
    while True:
        levels, shares = by_hand(inflow, outflow, capacity, step, level, efficiency, max_rate)
        if start is not None or levels[-1] == level:
            break
        level = levels[-1]
    assert (found.start, found.level.tolist()) == (level, levels)
    own = found.loss_ratio, found.unserved_ratio, found.empty_share, found.full_share
    assert_close(own, shares, atol=1e-14)


def test_the_ratios_mean_what_a_buffer_s_do():
    record, options = np.array([5.0, 3, 0, 0.5, 0, 4]), {"efficiency": 0.8, "max_rate": 1.2}
    cycle = fq.Flow([[0]], [1]).with_rates(record[:, None], durations=2)
    law = fq.stationary(fq.Buffer(cycle, 1.5, 4, **options))
    found = fq.replay(record, 1.5, 4, 2, **options)
    assert found.loss_ratio == approx(law.loss_ratio, rel=1e-3)
    assert found.unserved_ratio == approx(law.unserved_ratio, rel=1e-3)


def test_a_faint_drift_fills_the_buffer_in_the_end():
    assert fq.replay([2 + 1e-9, 0], 1, 1e6).level[0] == 1e6
    assert fq.replay([2 - 1e-9, 0], 1, 1e6).level[1] == 0
    assert fq.replay([0, 2], 1, math.inf).level.tolist() == [0, 1]


def test_a_time_index_or_a_fit_gives_the_step():
    values = np.repeat(np.random.default_rng(0).exponential(1, 200), 3)
    timed = pd.Series(values, pd.date_range("2020", periods=600, freq="15min"))
    expected = fq.replay(values, 1, 2, 0.25)
    for record in timed, 2 * fq.fit(values / 2, 0.25):
        assert_close(fq.replay(record, 1, 2).level, expected.level, atol=1e-13)
    assert expected.times[-1] == 150
    with pytest.raises(ValueError, match=r"step of 0\.25 and outflow of 1,"):
        fq.replay(timed, pd.Series(values, pd.date_range("2020", periods=600, freq="h")), 2)


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"inflow": [1, math.nan]}, "inflow holds nan at position 1"),
        ({"outflow": [1, -2]}, r"outflow\[1\] is -2"),
        ({"outflow": -1}, "outflow is -1"),
        ({"outflow": [1, 2, 3]}, "inflow has 2 values and outflow has 3"),
        ({"inflow": []}, "inflow is empty"),
        ({"inflow": np.ones((3, 2))}, "inflow has 2 columns"),
        ({"inflow": fq.Flow.on_off(1, 1, 1)}, "no record"),
        ({"inflow": [1e308, 1e308]}, "larger units"),
        ({"capacity": -1}, "capacity is -1"),
        ({"capacity": math.inf}, "no steady cycle"),
        ({"step": 0}, "step is 0"),
        ({"start": 6}, "start is 6"),
        ({"efficiency": 90}, "efficiency is 90"),
        ({"max_rate": 0}, "max_rate is 0"),
    ],
)
def test_bad_input_is_refused_by_name(changes, complaint):
    with pytest.raises((ValueError, TypeError), match=complaint):
        fq.replay(**{"inflow": [3, 0], "outflow": 1, "capacity": 5} | changes)


def test_a_replay_is_immutable_and_pickles():
    found = pickle.loads(pickle.dumps(fq.replay([3, 0, 0, 2], 1, 1.5)))
    assert found.level.tolist() == [1.5, 0.5, 0, 1]
    assert "unserved_ratio=0.125" in repr(found)
    assert not found.level.flags.writeable
    with pytest.raises(AttributeError):
        found.loss_ratio = 0


def test_the_plot_of_a_long_record_keeps_its_one_dip():
    from matplotlib.figure import Figure

    supply = np.full(100_000, 2.0)
    supply[54_321] = 0
    levels = fq.replay(supply, 1, 5).plot(Figure().subplots()).lines[0].get_ydata()
    assert (len(levels), levels.min(), levels.max()) == (10_000, 4, 5)
