"""A fitted flow has its record's mean, spread, cycles and memory."""

import pickle
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm

import fluidq as fq
from bench.truth.records import drawn
from closeness import approx, assert_close
from fluidq._fit import recorded, resampled

THREE = [[-0.3, 0.2, 0.1], [0.1, -0.2, 0.1], [0.2, 0.1, -0.3]], [2.5, 0.5, 0.2]
# Two scales of memory, and two phases that the values cannot tell apart.
SLOW = [[-0.5, 0.49, 0.01], [0.2, -0.2, 0], [0.005, 0, -0.005]], [2, 0, 0]
HOURS = np.arange(24 * 200)
DAY = np.maximum(np.sin(2 * np.pi * (HOURS % 24 - 5.5) / 24), 0)


def quiet_fit(*arguments, **keywords):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fq.AccuracyWarning)
        return fq.fit(*arguments, **keywords)


def strict_fit(*arguments, **keywords):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return fq.fit(*arguments, **keywords)


def chances_of(flow):
    return expm(1e5 * np.asarray(flow.generator))[0]


def variance_of_sums(flow, window):
    """By Van Loan's block exponential."""
    n, scores = flow.phases, np.diag(flow.rates - flow.mean())
    blocks = np.kron(np.eye(3), flow.generator) + np.kron(np.eye(3, k=1), scores)
    return 2 * chances_of(flow) @ expm(window * blocks)[:n, 2 * n :].sum(axis=1)


def sunlight(seed):
    return DAY * drawn([[-0.05, 0.05], [0.1, -0.1]], [1, 0.2], len(DAY), seed)


@pytest.mark.parametrize("chain", [THREE, SLOW], ids=["three", "slow"])
def test_the_sums_of_a_known_chain_have_their_variance_at_every_window(chain):
    flow, truth = strict_fit(drawn(*chain, 100_000, 1)), fq.Flow(*chain)
    for window in 4, 16, 64, 256, 1024:
        assert variance_of_sums(flow, window) == approx(variance_of_sums(truth, window), rel=0.2)


@pytest.mark.parametrize("side", ["loss_ratio", "unserved_ratio"])
def test_a_known_chain_gives_its_own_size_to_a_tenth_in_the_median(side):
    truth = fq.Flow(*THREE)
    outflow = truth.mean() * (1.3 if side == "loss_ratio" else 0.75)

    def risk(inflow, capacity):
        return getattr(fq.stationary(fq.Buffer(inflow, outflow, capacity)), side)

    flows = [fq.fit(drawn(*THREE, 50_000, seed)) for seed in range(5)]
    within = [risk(flow, 44) < risk(truth, 40) < risk(flow, 36) for flow in flows]
    assert sum(within) >= 3


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    st.integers(0, 10**6),
    st.integers(20, 400),
    st.sampled_from([(), (4,), (3.5,), (2, 10)]),
    st.sampled_from(["skewed", "signed", "whole", "spike"]),
    st.sampled_from([1e-150, 1, 1e150]),
)
def test_any_record_keeps_its_mean_and_its_sign(seed, length, cycles, kind, unit):
    random = np.random.default_rng(seed)
    record = {
        "skewed": random.lognormal(0, 2, length),
        "signed": random.normal(0.5, 1, length).cumsum(),
        "whole": random.poisson(0.5, length),
        "spike": np.eye(length)[seed % length],
    }[kind] * unit
    flow = quiet_fit(record, 0.5, cycles=[cycle / 2 for cycle in cycles])
    assert flow.mean() == approx(record.mean(), rel=0, abs=1e-12 * np.abs(record).max())
    assert flow.rates.min() >= 0 or kind == "signed"
    assert np.isfinite(flow.misfit)


def test_the_spread_is_the_records():
    record = np.random.default_rng(0).gamma(0.7, 1, 5000)
    flow = fq.fit(record)
    assert flow.var() == approx(record.var(), rel=1e-6)
    for level in np.quantile(record, [0.2, 0.5, 0.9]):
        excess = chances_of(flow) @ np.maximum(flow.rates - level, 0)
        assert excess == approx(np.maximum(record - level, 0).mean(), rel=0.08)


def test_the_step_only_sets_the_unit_of_time():
    record = drawn(*THREE, 3000, 0)
    one, other = fq.fit(record), fq.fit(record, 0.25)
    assert_close(other.generator, 4 * one.generator, rtol=1e-13)
    assert np.array_equal(other.rates, one.rates)


def test_a_fit_is_repeatable_and_yet_a_flow_of_its_own():
    record = sunlight(0)
    one, other = (fq.fit(record, cycles=[24], phases=5) for _ in range(2))
    assert np.array_equal(one.generator, other.generator)
    assert np.array_equal(one.rates, other.rates)
    assert (one.phases, (one + one).phases, (one + other).phases) == (5, 5, 25)


def test_each_hour_keeps_its_mean_and_its_spread():
    record = sunlight(1)
    flow = strict_fit(record, cycles=[24])
    chances, by_hour = chances_of(flow), record.reshape(-1, 24)
    assert_close(flow.durations, np.ones(24), atol=1e-12)
    assert_close(flow.rates @ chances, by_hour.mean(axis=0), atol=1e-9)
    spreads = np.sqrt(np.maximum(flow.rates**2 @ chances - (flow.rates @ chances) ** 2, 0))
    assert_close(spreads, by_hour.std(axis=0), atol=0.02)


def test_daily_totals_have_their_memory_under_a_cycle():
    record = sunlight(2)
    flow = fq.fit(record, cycles=[24])
    # In a buffer that is never full or empty, the level is the sum of the flow.
    middle = fq.Point(1e4)
    for days in 1, 4:
        sums = np.convolve(record.reshape(-1, 24).sum(axis=1), np.ones(days), "valid")
        paths = fq.simulate(fq.Buffer(flow, 0), 24 * days, middle, paths=20_000, seed=0)
        assert paths.level.var() == approx(sums.var(), rel=0.2)


def test_a_week_and_a_year_share_a_period_of_whole_weeks():
    hours = np.arange(8760)
    shape = (2 + np.cos(hours * 2 * np.pi / 8760)) * np.where(hours % 168 < 120, 2, 1)
    record = shape * np.random.default_rng(0).gamma(20, 0.05, 8760)
    flow = strict_fit(record, cycles=[24, 168, 8760])
    assert flow.durations.sum() == approx(52 * 168, rel=1e-12)
    assert flow.mean() == approx(record.mean(), rel=1e-12)
    means = flow.rates @ chances_of(flow)
    assert means[:120].mean() / means[120:168].mean() == approx(2, rel=0.05)


def test_a_cycle_that_was_not_given_is_named():
    with pytest.warns(fq.AccuracyWarning) as caught:
        fq.fit(sunlight(3), 0.5)
    messages = " ".join(str(warning.message) for warning in caught)
    assert "a cycle of about 12," in messages
    assert "about 6," not in messages


def test_a_season_that_was_not_given_is_named():
    hours = np.arange(8760)
    record = np.resize(sunlight(4), 8760) * (1.5 + np.cos(2 * np.pi * hours / 8760))
    with pytest.warns(fq.AccuracyWarning, match="about 8760 or a trend") as caught:
        fq.fit(record, cycles=[24], phases=4)
    assert len(caught) == 1


def test_a_poor_fit_warns_and_says_so_when_printed():
    with pytest.warns(fq.AccuracyWarning, match="fitted poorly"):
        flow = fq.fit(drawn(*SLOW, 30_000, 0), phases=2)
    assert "fit='poor'" in repr(flow)


def test_a_record_that_ends_within_a_cycle_warns():
    record = np.tile(np.repeat([10.0, 1], 20), 2)[:60] * np.random.default_rng(0).uniform(1, 2, 60)
    with pytest.warns(fq.AccuracyWarning, match="Cut the record to whole periods"):
        assert fq.fit(record, cycles=[40]).mean() == approx(record.mean(), rel=1e-12)


def test_a_constant_and_a_pure_cycle_need_one_phase():
    with pytest.warns(fq.AccuracyWarning, match="is constant"):
        assert fq.fit(np.full(30, 2.5)).rates.tolist() == [2.5]
    flow = strict_fit(np.tile([0, 1, 3.0], 20), cycles=3)
    assert_close(flow.rates, [[0], [1], [3]], atol=1e-14)


def test_columns_are_fitted_on_one_chain_and_move_together():
    pandas = pytest.importorskip("pandas")
    supply = drawn(*THREE, 20_000, 5)
    load = 3 - supply + drawn([[-0.3, 0.3], [0.3, -0.3]], [0, 1], 20_000, 6)
    flows = fq.fit(pandas.DataFrame({"supply": supply, "load": load}))
    first, second = flows
    assert (flows["load"], (first - second).phases) == (second, first.phases)
    assert_close((first - second).record, supply - load, atol=1e-14)
    sums = np.convolve(supply - load, np.ones(30), "valid")
    assert variance_of_sums(first - second, 30) == approx(sums.var(), rel=0.1)
    assert pickle.loads(pickle.dumps(flows))["load"] == second


def test_a_time_index_gives_the_step_in_hours():
    pandas = pytest.importorskip("pandas")
    values = drawn(*THREE, 2000, 0)
    index = pandas.date_range("2024-03-20", periods=2000, freq="15min", tz="Europe/Berlin")
    series = pandas.Series(values, index)
    assert np.array_equal(fq.fit(series).generator, fq.fit(values, 0.25).generator)
    for broken, fault in [
        (series.drop(index[7]), "there are 0.5 hours"),
        (series.iloc[::-1], "not in order"),
        (series.iloc[[0, *range(2000)]], "repeated"),
        (series.tz_localize(None), "there are 1.25 hours"),
        (series.astype("Float64").mask(index == index[3]), "nan at position 3"),
    ]:
        with pytest.raises(ValueError, match=fault):
            fq.fit(broken)


def test_months_of_any_length_make_a_cycle_of_a_year():
    pandas = pytest.importorskip("pandas")
    shape = np.arange(1.0, 13)
    values = np.tile(shape, 40) * np.random.default_rng(0).gamma(9, 1 / 9, 480)
    series = pandas.Series(values, pandas.date_range("1980", periods=480, freq="MS"))
    for year in 8760, 8766:
        flow = strict_fit(series, cycles=[year])
        assert_close(flow.rates @ chances_of(flow), values.reshape(40, 12).mean(axis=0), rtol=1e-9)


@pytest.mark.parametrize(
    ("arguments", "keywords", "message"),
    [
        ([np.ones(5)], {}, "5 steps.*at least 20"),
        ([[]], {}, "0 steps"),
        ([np.ones((2, 50))], {}, "a row for each step"),
        ([np.ones((30, 2, 2))], {}, "has shape"),
        ([[1.0] * 30 + [np.inf]], {}, "inf at position 30"),
        ([np.ones(30), 0], {}, "step is 0"),
        ([np.ones(30)], {"cycles": [40]}, "covers only 30"),
        ([np.ones(30), 24], {"cycles": [24]}, "at least two steps"),
        ([np.ones(30)], {"cycles": [np.nan]}, "must be finite"),
        ([np.ones(30)], {"cycles": [10, 11]}, "1.5 times"),
        ([np.ones(30)], {"phases": 0}, "phases is 0"),
    ],
)
def test_bad_input_is_refused_by_name(arguments, keywords, message):
    with pytest.raises(ValueError, match=message):
        fq.fit(*arguments, **keywords)


def test_the_record_goes_through_sums_and_multiples():
    one, other = drawn(*THREE, 500, 0), drawn(*THREE, 500, 1)
    a, b = fq.fit(one, phases=3), fq.fit(other, phases=3)
    assert_close((2 * a + b / 4 + 1 - a).record, one + other / 4 + 1, atol=1e-14)
    assert (a + fq.Flow.on_off(1, 1, 1)).record is None
    assert (a + fq.fit(other[:400], phases=3)).record is None
    assert a.copies(2).record is None
    assert recorded([a, fq.fit(other, 2, phases=3)]) is None
    one[:] = 0
    assert a.record.any()


@pytest.mark.parametrize("suffix", ["toml", "json", None])
def test_the_record_is_stored_with_the_flow(tmp_path, suffix):
    sun, load = fq.fit(np.c_[sunlight(0), 1 + DAY][:960], cycles=[24], phases=4)
    buffer = fq.Buffer(3 * sun, load + 0.5, 10)
    if suffix:
        buffer.save(tmp_path / f"model.{suffix}")
    again = fq.load(tmp_path / f"model.{suffix}") if suffix else pickle.loads(pickle.dumps(buffer))
    assert again == buffer
    assert repr(again) == repr(buffer)
    assert np.array_equal(again.inflow.record, buffer.inflow.record)
    drawn_again = [resampled([b.inflow, b.outflow], 3) for b in (buffer, again)]
    assert np.array_equal(drawn_again[0][0].rates, drawn_again[1][0].rates)
    assert fq.Buffer(*drawn_again[1]).phases == 4


def test_a_damaged_record_in_a_file_is_refused(tmp_path):
    path = tmp_path / "flow.toml"
    fq.fit(drawn(*THREE, 100, 0)).save(path)
    path.write_text(path.read_text().replace("weights = [1.0]", "weights = [1.0, 2.0]"))
    with pytest.raises(ValueError, match="in record, the parts of a source do not agree"):
        fq.load(path)


def test_a_resample_keeps_the_hours_and_the_seasons():
    hours = np.arange(8760)
    season = 2 + np.cos(2 * np.pi * hours / 8760)
    record = np.resize(sunlight(5), 8760) * season
    (again,) = resampled([fq.fit(record, cycles=[24, 8760], phases=3)], 0)
    assert np.mean(again.record != record) > 0.3
    assert np.array_equal(again.record > 0, record > 0)
    assert np.all(again.record <= np.resize(DAY, 8760) * (season + 0.3))


def test_the_plot_shows_the_record_beside_the_model():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    record = sunlight(0)
    ax = (2 * fq.fit(record, cycles=[24])).plot()
    seen, modelled = (line.get_ydata() for line in ax.lines)
    rest = record.reshape(-1, 24) - record.reshape(-1, 24).mean(axis=0)
    assert seen[0] == approx(2 * rest.std(), rel=1e-9)
    assert_close(modelled, seen, rtol=0.2)
    cycle = ax.figure.axes[-1]
    assert_close(cycle.lines[0].get_ydata(), 2 * record.reshape(-1, 24).mean(axis=0), atol=1e-12)
    assert_close(cycle.patches[0].get_data().values, cycle.lines[0].get_ydata(), atol=1e-9)
    pyplot.close("all")
