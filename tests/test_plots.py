"""What the plots of laws, passages, flows and delays show."""

import math

import numpy as np
import pytest
from matplotlib.figure import Figure

import fluidq as fq
from closeness import approx, assert_close
from levy_laws import insurer
from models import on_off, two_phase


@pytest.fixture(scope="module")
def law():
    queue = two_phase(4, names=["up", "_$down^$"])
    return fq.transient(queue, [3, 1, 2], fq.Point(2, 0), scheme=fq.QBDRAP(4, exact_atoms=True))


def drawn(law, **keywords):
    ax = Figure().add_subplot()
    assert law.plot(ax, **keywords) is ax
    ax.figure.draw_without_rendering()
    assert ax.get_xlabel()
    assert ax.get_ylabel()
    return ax


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.mark.parametrize("kind", ["pdf", "cdf", "sf"])
def test_the_curves_are_the_laws_own_and_name_the_phases(law, kind):
    ax = drawn(law[0], kind=kind)
    for line, phase in zip(ax.lines, [None, 0, 1], strict=True):
        assert_close(line.get_ydata(), getattr(law[0], kind)(line.get_xdata(), phase), rtol=1e-7)
    assert legend(ax) == ["all phases", "up", r" _\$down^\$"]
    assert ax.get_yscale() == ("log" if kind == "sf" else "linear")


def test_an_atom_is_a_stem_beside_the_density_and_an_upright_step_of_the_cdf(law):
    _, right = drawn(law[1], by_phase=False).figure.axes
    assert dict(right.lines[0].get_xydata())[3.0] == approx(math.exp(-1.1), rel=1e-6)
    levels, values = drawn(law[1], kind="cdf").lines[0].get_data()
    step = np.diff(values).argmax()
    assert_close(levels[step : step + 2], 3, rtol=1e-14)


def test_several_times_give_bands_or_one_curve_each_in_order_of_time(law):
    median = drawn(law).lines[0]
    assert_close(median.get_xydata().T, [[1, 2, 3], law.median()[[1, 2, 0]]], rtol=1e-7)
    assert legend(drawn(law, kind="cdf")) == ["t = 1", "t = 2", "t = 3"]


def test_bands_show_the_chance_of_each_end_that_is_reached():
    # From 1 at speed 1, the buffer is empty at time 1 if the phase has not changed.
    queue = fq.FluidQueue([[-1, 1], [0, 0]], [-1, 0], 5)
    ax = drawn(fq.transient(queue, [2, 0.5], fq.Point(1, 0)))
    (empty,) = ax.figure.axes[1].lines
    assert_close(empty.get_xydata().T, [[0.5, 2], [0, math.exp(-1)]], atol=1e-3)
    assert "P(empty)" in legend(ax) and "P(full)" not in legend(ax)


def labels(ax):
    return {text.get_text(): text.xy for text in ax.texts}


@pytest.mark.parametrize("kind", ["pdf", "cdf", "sf"])
def test_atoms_at_the_ends_are_named_once(kind):
    law = fq.stationary(two_phase(3))
    ax = law.plot(drawn(law, kind=kind), kind=kind)
    assert len(ax.texts) == 2
    assert labels(ax) == {"empty": (0, 1), "full": (3, 1)}
    assert list(labels(drawn(fq.stationary(two_phase(math.inf)), kind=kind))) == ["empty"]


def test_other_atoms_are_not_called_empty_or_full():
    moving = fq.transient(two_phase(3), 1, fq.Point(1.5, 0))
    firm = insurer(2, 1, fq.PhaseType.exponential(1), variances=[1])
    overshoot = fq.first_passage(firm, fq.Point(1), below=0).overshoot()
    delay = fq.delay(fq.Buffer(fq.Flow.on_off(2, 1, 1), 1, 2))
    for law in moving, overshoot, delay:
        ax = drawn(law, kind="pdf")
        assert len(ax.figure.axes) == 2
        assert not ax.texts


@pytest.mark.parametrize(("chance", "bands"), [(0.3, 3), (0.1, 2), (0.02, 1), (0.002, 0)])
def test_the_bands_and_the_axis_reach_the_ends_where_the_law_does(chance, bands):
    # Each moving phase has reached its end by time 2, and the third stays in the middle.
    queue = fq.FluidQueue(np.zeros((3, 3)), [-2, 2, 0], 4.7)
    ax = drawn(fq.transient(queue, [0.5, 2], fq.Point(2, [chance, chance, 1 - 2 * chance])))
    heights = [band.get_paths()[0].vertices[:, 1] for band in ax.collections]
    assert sum((levels.min(), levels.max()) == (0, 4.7) for levels in heights) == bands
    assert (ax.get_yticks()[0], ax.get_yticks()[-1]) == (0, 4.7)
    assert labels(ax) == {"empty": (1, 0), "full": (1, 4.7)}


def test_many_phases_are_summed_unless_the_likeliest_are_asked_for():
    law = fq.transient(on_off(), 0.1, fq.Point(5, 12), scheme=fq.QBD(20))
    assert len(drawn(law).lines) == 1
    assert "phase 12" in legend(drawn(law, by_phase=True))


def test_an_endless_tail_is_drawn_down_to_small_probabilities():
    tail = drawn(fq.stationary(two_phase(math.inf)), kind="sf").lines[0].get_ydata()
    assert 1e-15 < tail[-1] < 1e-11


def test_the_tail_of_a_rare_event_is_drawn_from_its_own_mass_down():
    passage = fq.first_passage(insurer(2, 1, fq.PhaseType.exponential(1)), fq.Point(100), below=0)
    limits = drawn(passage.overshoot(), kind="sf").get_ylim()
    assert_close(limits, 0.5 * math.exp(-50) * np.array([1e-12, 1.5]), rtol=1e-9)


def test_a_law_that_is_one_point_can_be_drawn():
    point = fq.transient(two_phase(math.inf), 0, fq.Point(0, 0))
    assert_close(drawn(point).figure.axes[1].lines[0].get_xydata(), [[0, 1]], rtol=1e-7)


def test_a_plot_that_cannot_be_drawn_says_why(law):
    with pytest.raises(ValueError, match="kind is 'density'"):
        law.plot(kind="density")
    with pytest.raises(ValueError, match="several times"):
        law[0].plot(kind="bands")
    with pytest.raises(ValueError, match="one time"):
        law.plot(by_phase=True)


@pytest.mark.parametrize("premium", [1, 1.02, 1.1])
def test_a_passages_long_tail_does_not_hide_its_rise(premium):
    firm = insurer(premium, 1, fq.PhaseType.exponential(1))
    passage = fq.first_passage(firm, fq.Point(5), below=0)
    ax, limit = drawn(passage), passage.probability()
    curve, ever = ax.lines
    assert passage.ppf(limit / 2) > ax.get_xlim()[1] / 8
    assert curve.get_ydata()[-1] > 0.7 * limit
    assert_close(ever.get_ydata(), limit, rtol=1e-12)


def test_a_passage_too_late_for_its_mean_is_drawn_while_something_happens():
    queue = fq.FluidQueue([[-1, 1], [1, -1]], [1.1, -1], 1e4)
    assert 100 < drawn(fq.first_passage(queue, fq.Point(10, 0), below=0)).get_xlim()[1] < 2000


def test_a_flow_has_a_stem_for_each_rate():
    sources = [fq.Flow.on_off(peak, 1, 1) for peak in (0.1, 0.2, 0.3)]
    ax = drawn(sum(sources))
    assert_close(ax.lines[0].get_xdata(), np.arange(7) / 10, atol=1e-15)
    assert_close(8 * ax.lines[0].get_ydata(), [1, 1, 1, 2, 1, 1, 1], rtol=1e-12)
    assert legend(ax) == ["mean: 0.3"]
    assert drawn(0 * sources[0]).lines[0].get_xydata().tolist() == [[0, 1]]


def test_many_uneven_rates_make_a_histogram():
    flow = sum(fq.Flow.on_off(math.sqrt(k), 1, 1) for k in (2, 3, 5, 7, 11, 13, 17))
    masses, edges, _ = drawn(flow).patches[0].get_data()
    assert_close(masses, np.histogram(flow.rates, edges)[0] / 128, rtol=1e-12)


def test_a_cycle_has_its_mean_and_its_quantiles_in_each_segment():
    flow = fq.Flow.on_off(1, 1, 9).with_rates([[1, 11], [30, 20]], durations=[2, 3])
    ax = drawn(flow)
    assert_close(ax.lines[0].get_xydata(), [[0, 2], [2, 29], [5, 29]], rtol=1e-12)
    inner, outer = ({*map(tuple, band.get_paths()[0].vertices)} for band in ax.collections)
    assert inner == {(0, 1), (2, 1), (2, 30), (5, 30)}
    assert outer == inner | {(0, 11), (2, 11), (2, 20), (5, 20)}


def test_a_year_of_hours_is_drawn_day_by_day():
    seasons = 2 - np.cos(2 * np.pi * np.arange(365) / 365)
    rates = np.outer(np.outer(seasons, np.arange(24) >= 12), [0, 4])
    ax = drawn(fq.Flow.on_off(1, 1, 1).with_rates(rates, durations=1))
    assert_close(ax.lines[0].get_ydata()[:-1], seasons, rtol=1e-12)
    assert "24 segments" in ax.get_xlabel()


@pytest.mark.parametrize("kind", ["cdf", "sf", "pdf"])
def test_a_delays_curve_is_the_closed_forms(kind):
    ax = drawn(fq.delay(fq.Buffer(fq.Flow.on_off(2, 0.5, 1), 1)), kind=kind)
    times, values = ax.lines[0].get_xydata().T
    tail = np.exp(-times[times > 0])
    assert_close(values[times > 0], 1 - tail if kind == "cdf" else tail, rtol=1e-5)
    assert tail[-1] < (1e-9 if kind == "sf" else 2e-3)


def test_a_delays_atoms_are_steps_and_stems():
    delay = fq.delay(fq.Buffer(fq.Flow.on_off(2, 1, 1), 1, 2))
    # Of the admitted fluid, 5/6 per unit time, 1/6 finds the buffer full.
    _, right = drawn(delay, kind="pdf").figure.axes
    assert_close(right.lines[0].get_xydata(), [[2, 0.2]], rtol=1e-9)
    assert np.diff(drawn(delay).lines[0].get_ydata()).max() == approx(0.2, rel=1e-6)
    with pytest.raises(ValueError, match="kind is 'bands'"):
        delay.plot(kind="bands")


@pytest.mark.parametrize("kind", ["cdf", "sf", "pdf"])
def test_classes_share_a_legend_even_if_one_never_waits(kind):
    buffer = fq.Buffer([0.5, fq.Flow.on_off(1, 1, 3)], 1)
    ax = drawn(fq.delay(buffer, priority=0), kind=kind)
    fq.delay(buffer, priority=1).plot(ax, kind=kind)
    assert legend(ax) == ["class 0", "class 1"]
