"""The delay of a single class, against published figures, closed forms and a simulated path."""

import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import stats

import fluidq as fq
from bench.truth.aging import observe
from bench.truth.waiting import delay_cdf
from closeness import approx, assert_close
from delays import THREE_PHASES, assert_like_sample, moments_from_sf, random_generator

SOURCE = fq.Flow.on_off(peak=2, on=1, off=3)
# It serves 2 for a mean of 2, and stops for a mean of 1/2.
SERVER = fq.Flow.on_off(peak=2, on=2, off=0.5)
KINDS = ["steady", "varying", "stopping", "ties", "max_rate", "lower generator", "lower matrix"]
BOUNDED_KINDS = [*KINDS, "overloaded", "upper generator", "upper matrix"]
FAMILY = [(kind, False) for kind in KINDS] + [(kind, True) for kind in BOUNDED_KINDS]


def member(kind, bounded, seed):
    """A buffer, and the arguments that simulate it."""
    rng = np.random.default_rng(seed)
    phases = rng.integers(3, 6)
    generator = random_generator(rng, phases)
    chain = fq.Flow(generator, np.zeros(phases))
    inflow, outflow = rng.uniform(0.2, 2, phases), rng.uniform(1, 3, phases)
    if kind in ("steady", "upper generator", "upper matrix"):
        outflow[:] = 2
    if kind == "stopping":
        outflow[[0, -1]] = inflow[-1] = 0
    inflow[0] = outflow[0] + 1
    inflow[1] = 0.1 * outflow[1]
    if kind == "ties":
        inflow[2] = outflow[2]
    # The outflow of phase 1 sets the load.
    load = 1.3 if kind == "overloaded" else 0.7
    chances = np.array([chain.with_rates(row).mean() for row in np.eye(phases)])
    if kind == "overloaded":
        inflow[0] += max(load * chances @ outflow - chances @ inflow, 0) / chances[0]
    elif np.ptp(outflow) > 0:
        outflow[1] += max(chances @ inflow / load - chances @ outflow, 0) / chances[1]
    else:
        inflow[1:] *= 0.5
    other, flips = random_generator(rng, phases), rng.dirichlet(np.ones(phases), phases)
    options = {
        "max_rate": {"max_rate": 0.8},
        "lower generator": {"generator_at_lower": other},
        "upper generator": {"generator_at_upper": other},
        "lower matrix": {"lower": flips},
        "upper matrix": {"upper": flips},
    }.get(kind, {})
    if kind == "max_rate":
        inflow[2:] = 0.3 * outflow[2:]
        inflow[0] = outflow[0] + (1 if bounded else 0.1)
    capacity = rng.uniform(0.3, 1) if bounded else math.inf
    buffer = fq.Buffer(chain.with_rates(inflow), chain.with_rates(outflow), capacity, **options)
    return buffer, ((generator, inflow, outflow, capacity), options)


def test_the_example_of_butools():
    generator = [
        [-9, 2, 4, 0, 1, 2],
        [6, -25, 5, 3, 7, 4],
        [1, 3, -4, 0, 0, 0],
        [0, 0, 0, -8, 3, 5],
        [7, 3, 0, 2, -13, 1],
        [7, 8, 0, 3, 8, -26],
    ]
    inflow = fq.Flow(generator, [4, 2, 1, 0, 0, 3])
    wait = fq.delay(fq.Buffer(inflow, inflow.with_rates([6, 2, 0, 0, 3, 2])))
    moments = [wait.moment(n) for n in (1, 2, 3)]
    assert_close(moments, [0.232522606782, 0.200689502247, 0.266839799531], atol=5e-13)
    published = [0.31678, 0.57513, 0.67546, 0.83595, 0.94652]
    assert_close(wait.cdf([0, 0.1, 0.2, 0.5, 1]), published, atol=5e-6)


def test_the_example_of_line_with_its_own_generator_while_empty():
    inflow, empty = fq.Flow(THREE_PHASES, [2, 1, 2]), [[-1, 1, 0], [2, -3, 1], [1, 1, -2]]
    wait = fq.delay(fq.Buffer(inflow, inflow.with_rates([1, 3, 2]), generator_at_lower=empty))
    assert_close([wait.mean(), wait.moment(2)], [0.283687943262, 0.208490518586], atol=5e-13)
    assert_close(wait.cdf([0, 1]), [0.255319148936, 0.949409320326], atol=5e-13)


def test_the_simulated_path_has_a_known_delay_and_honest_errors():
    # The delay is exponential with mean 3/2, as below.
    runs = [observe(SOURCE.generator, [0, 2], 1, events=4000, seed=seed)[0] for seed in range(20)]
    means, errors = np.transpose([run.delay.mean() for run in runs])
    assert abs(means.mean() - 1.5) < 4 * errors.mean() / math.sqrt(20)
    assert 0.6 < means.std(ddof=1) / errors.mean() < 1.5


@pytest.mark.parametrize(("kind", "bounded"), FAMILY)
@pytest.mark.parametrize("seed", range(3))
def test_littles_law_holds(kind, bounded, seed):
    buffer, _ = member(kind, bounded, seed)
    level = fq.stationary(buffer)
    admitted = (1 - level.loss_ratio) * level.phase_probabilities @ buffer.inflow.rates
    assert admitted * fq.delay(buffer).mean() == approx(level.mean(), rel=1e-9)


@pytest.mark.parametrize(("kind", "bounded"), FAMILY)
def test_the_delay_is_that_of_a_simulated_path(kind, bounded):
    buffer, (arguments, options) = member(kind, bounded, seed=7)
    (observed,) = observe(*arguments, **options, events=30_000)
    assert_like_sample(fq.stationary(buffer), observed.level)
    assert_like_sample(fq.delay(buffer), observed.delay)


@pytest.mark.parametrize("rule", ["generator_at_upper", "upper"])
def test_a_rule_at_the_top_may_throttle_the_source_of_a_varying_outflow(rule):
    faster = np.kron([[-1 / 3, 1 / 3], [6, -6]], np.eye(2)) + np.kron(np.eye(2), SERVER.generator)
    options = {rule: np.kron([[1, 0], [1, 0]], np.eye(2)) if rule == "upper" else faster}
    buffer = fq.Buffer(1.5 * SOURCE, SERVER, 1, **options)
    generator = buffer.queue.generator.toarray()
    (observed,) = observe(generator, [0, 0, 3, 3], [0, 2, 0, 2], 1, **options)
    assert_like_sample(fq.delay(buffer), observed.delay)


@pytest.mark.parametrize(("unit", "pace"), [(1, 1), (1e9, 1e-6), (1e-9, 1e6)])
def test_an_on_off_source_waits_an_exponential_time_in_any_units(unit, pace):
    wait = fq.delay(fq.Buffer(fq.Flow.on_off(2 * unit, pace, 3 * pace), unit))
    mean = 1.5 * pace
    x = np.array([1e-3, 1, 30, 230])
    assert_close(wait.sf(x * mean), np.exp(-x), rtol=1e-10)
    assert_close(wait.pdf(x * mean), np.exp(-x) / mean, rtol=1e-10)
    assert_close(wait.cdf(x * mean), -np.expm1(-x), atol=1e-11)
    assert_close(wait.isf(np.exp(-x)), x * mean, rtol=1e-8)
    assert_close([wait.median(), wait.ppf(0.5)], mean * math.log(2), rtol=1e-9)
    assert_close([wait.mean(), wait.std(), wait.var() / mean], mean, rtol=1e-12)
    assert wait.moment(5) == approx(120 * mean**5, rel=1e-11)
    assert wait.error_estimate <= 1e-10


def test_a_steady_inflow_behind_a_server_that_stops_has_an_exponential_tail():
    # The oldest fluid's age is the level, which is positive 2/5 of the time and decays at 3/2.
    # Fluid leaves at 2 while it is, which it then is half of the time.
    wait = fq.delay(fq.Buffer(1, SERVER))
    x = np.array([0, 0.5, 20, 150])
    assert_close(wait.sf(x), 0.4 * np.exp(-1.5 * x), rtol=1e-10)
    assert_close(wait.atoms, [(0, 0.6)], atol=1e-12)
    assert_array_equal(wait.ppf([0.1, 0.59]), 0)


@pytest.mark.parametrize("capacity", [0.5, 4, 300])
def test_behind_a_steady_outflow_a_full_buffer_gives_the_longest_delay_an_atom(capacity):
    # Fluid comes at 2 below the top, with a density in proportion to exp(−2x / 3), and at 1 on it.
    wait = fq.delay(fq.Buffer(3 * SOURCE, 3, 3 * capacity))
    tail = math.exp(-2 / 3 * capacity)
    x = capacity * np.array([0, 0.3, 0.999])
    assert_close(wait.sf(x), (3 * np.exp(-2 / 3 * x) - 2 * tail) / (3 - 2 * tail), rtol=1e-10)
    assert_close(wait.atoms[-1], (capacity, tail / (3 - 2 * tail)), rtol=1e-10)
    assert wait.sf(capacity) == 0
    assert wait.ppf(1) == approx(capacity, rel=1e-12)


def test_no_delay_is_longer_than_the_slowest_outflow_takes_to_drain_a_full_buffer():
    inflow = fq.Flow([[-2, 1.5, 0.5], [0.5, -1, 0.5], [0.5, 2, -2.5]], [2.5, 0.1, 1.4])
    wait = fq.delay(fq.Buffer(inflow, inflow.with_rates([1.5, 1.25, 2.5]), 0.6))
    assert wait.sf(0.47) > 1e-3
    assert wait.sf(0.5) == 0
    assert wait.ppf(1) == approx(0.6 / 1.25, rel=1e-12)


def test_a_large_capacity_makes_no_difference():
    bounded, unbounded = (fq.delay(fq.Buffer(SOURCE, SERVER, size)) for size in (40, math.inf))
    x = [0, 0.1, 1, 3]
    assert_close(bounded.cdf(x), unbounded.cdf(x), atol=1e-6)
    assert bounded.moment(3) == approx(unbounded.moment(3), rel=1e-9)


@pytest.mark.parametrize("tolerance", [1e-3, None, 1e-8])
def test_a_buffer_that_is_always_full_is_drained_in_a_time_of_known_law(tolerance):
    # A drop needs 1/2 of serving time, in which stops with a mean of 1/2 come at rate 1/2.
    wait = fq.delay(fq.Buffer(3, SERVER, 1), tolerance=tolerance)
    x, stops = np.array([0.2, 0.499, 0.501, 0.7, 2, 6]), np.arange(1, 30)[:, None]
    tail = (stats.poisson.pmf(stops, 0.25) * stats.gamma.sf(x - 0.5, stops, scale=0.5)).sum(axis=0)
    assert_close(wait.sf(x), np.where(x < 0.5, 1, tail), atol=tolerance or 1e-6)
    assert wait.error_estimate <= (tolerance or 1e-6)
    assert_close([wait.mean(), wait.var()], [0.625, 0.125], rtol=1e-10)


@pytest.mark.parametrize("kind", ["varying", "stopping", "ties"])
def test_the_default_error_of_a_bounded_buffer_is_within_its_promise(kind):
    buffer, _ = member(kind, True, seed=3)
    default, fine = fq.delay(buffer), fq.delay(buffer, tolerance=1e-8)
    x = np.linspace(0, 5 * default.mean(), 101)
    assert_close(default.cdf(x), fine.cdf(x), atol=1e-6)


@pytest.mark.parametrize(("kind", "bounded"), FAMILY[: len(KINDS) + 3])
def test_the_moments_are_the_integrals_of_the_tail(kind, bounded):
    buffer, _ = member(kind, bounded, seed=11)
    wait, outflow = fq.delay(buffer), buffer.outflow.rates
    kinks = buffer.capacity / outflow[outflow > 0] if bounded else ()
    exact = [wait.moment(n) for n in (1, 2, 3)]
    assert_close(moments_from_sf(wait, (1, 2, 3), kinks), exact, rtol=1e-4 if bounded else 1e-9)


@given(st.integers(0, 2**32 - 1), st.sampled_from(["varying", "stopping", "ties"]))
def test_the_functions_of_a_law_agree_with_each_other(seed, kind):
    wait = fq.delay(member(kind, False, seed)[0])
    tails = wait.sf(0) * np.array([0.9, 0.3, 1e-4, 1e-40])
    x = wait.isf(tails)
    assert_close(wait.sf(x), tails, rtol=1e-8)
    assert_close(wait.cdf(x) + wait.sf(x), 1, atol=1e-12)
    assert_close(
        (wait.sf(x * (1 - 1e-5)) - wait.sf(x * (1 + 1e-5))) / (2e-5 * x), wait.pdf(x), rtol=1e-5
    )


def test_fluid_that_never_waits_has_a_delay_of_zero():
    for buffer in fq.Buffer(SOURCE, 2), fq.Buffer(1, 3, 5), fq.Buffer(SERVER / 2, SERVER):
        wait = fq.delay(buffer)
        assert [wait.cdf(0), wait.sf(0), wait.mean(), wait.var(), wait.ppf(0.99)] == [1, 0, 0, 0, 0]


def test_the_law_takes_any_shape_and_any_time():
    wait = fq.delay(fq.Buffer(SOURCE, SERVER))
    assert wait.cdf(np.ones((2, 3))).shape == (2, 3)
    assert np.ndim(wait.sf(1)) == 0
    assert_array_equal(wait.cdf([-math.inf, -1, 1e300, math.inf]), [0, 0, 1, 1])
    assert_array_equal(wait.pdf([-1, math.inf]), 0)
    assert_array_equal(wait.ppf([0, 1]), [0, math.inf])
    assert wait.moment(0) == approx(1, abs=1e-14)


@pytest.mark.parametrize("outflow", [1, SERVER], ids=["steady", "varying"])
@pytest.mark.parametrize("capacity", [1, math.inf])
def test_a_delay_pickles_and_is_immutable(outflow, capacity):
    wait = fq.delay(fq.Buffer(SOURCE, outflow, capacity))
    again = pickle.loads(pickle.dumps(wait))
    assert_array_equal(again.sf([0, 0.3, 2]), wait.sf([0, 0.3, 2]))
    assert (again.moment(3), again.error_estimate) == (wait.moment(3), wait.error_estimate)
    assert repr(again) == repr(wait)
    with pytest.raises(AttributeError):
        wait.error_estimate = 0


def hurried_at_the_top():
    generator = np.kron(SOURCE.generator, np.eye(2)) + np.kron(np.eye(2), 5 * SERVER.generator)
    return fq.Buffer(SOURCE, SERVER, 1, generator_at_upper=generator)


@pytest.mark.parametrize(
    ("buffer", "message"),
    [
        (fq.Buffer(SOURCE, 1, efficiency=0.9), "efficiency"),
        (fq.Buffer(SOURCE.with_rates([[0, 1], [0, 2]], durations=1), 1), "cycle"),
        (fq.Buffer(SOURCE, 1, lower="absorbing"), "absorb"),
        (fq.Buffer(SOURCE, 1, 2, upper="absorbing"), "absorb"),
        (hurried_at_the_top(), "outflow"),
        (fq.Buffer(SOURCE, SERVER, 1, upper=np.kron(np.eye(2), [[0, 1], [0, 1]])), "outflow"),
        (fq.Buffer(SOURCE, 0.4), "unstable"),
        (fq.Buffer(0, SERVER), "inflow"),
        (fq.Buffer(SOURCE, 0, 1), "outflow|admit"),
    ],
)
def test_a_model_that_is_not_covered_is_refused(buffer, message):
    with pytest.raises(ValueError, match=message):
        fq.delay(buffer)


def test_bad_arguments_are_refused():
    buffer = fq.Buffer(SOURCE, 1)
    with pytest.raises(TypeError, match="Buffer"):
        fq.delay(buffer.queue)
    with pytest.raises(ValueError, match="tolerance"):
        fq.delay(buffer, tolerance=-1)
    wait = fq.delay(buffer)
    for call, value in (wait.cdf, math.nan), (wait.ppf, 95), (wait.moment, -1):
        with pytest.raises(ValueError, match=str(value)):
            call(value)


@pytest.mark.parametrize("seed", [2, 7, 26, 58, 67, 130])
@pytest.mark.parametrize("tolerance", [1e-3, 1e-6])
def test_a_loose_tolerance_holds_at_all_times_against_eigenvectors(seed, tolerance):
    random = np.random.default_rng(seed)
    n = random.integers(2, 9)
    switches = random.exponential(1, (n, n)) * 10 ** random.uniform(-1, 1, (n, 1))
    generator = switches - np.diag(switches.sum(axis=1))
    inflows, outflow = random.exponential(1, (1 + seed % 2, n)), random.uniform(0, 2, n)
    chain = fq.Flow(generator, outflow)
    outflow *= (
        chain.with_rates(inflows.sum(axis=0)).mean() / chain.mean() / random.uniform(0.5, 0.97)
    )
    buffer = fq.Buffer([chain.with_rates(row) for row in inflows], chain.with_rates(outflow))
    wait = fq.delay(buffer, priority=len(inflows) - 1, tolerance=tolerance)
    times = wait.mean() / wait.sf(0) * np.geomspace(1e-3, 10, 40)
    assert_close(wait.cdf(times), delay_cdf(generator, inflows, outflow, times), atol=tolerance)


def test_the_table_holds_just_before_the_kink_at_the_longest_wait():
    flow = fq.Flow([[-2, 1.5, 0.5], [0.5, -1, 0.5], [0.5, 2, -2.5]], [2.5, 0.1, 1.4])
    buffer = fq.Buffer(flow, flow.with_rates([1.5, 1.25, 2.5]), 0.6)
    # The last to leave found the buffer all but full in the slowest phase, which then lasted.
    law = fq.stationary(buffer)
    density = 0.1 * law.pdf(0.6, 1) / (flow.mean() * (1 - law.loss_ratio))
    gaps = np.array([1e-4, 5e-4, 1e-3])
    least = 1.25 * density * np.exp(-0.48) * gaps
    tail = 1 - fq.delay(buffer).cdf(0.48 - gaps)
    assert np.all(tail > least)
    assert_close(tail, 1 - fq.delay(buffer, tolerance=1e-8).cdf(0.48 - gaps), atol=1e-6)


def test_a_deep_buffer_has_the_far_tail_of_an_unbounded_one():
    flow = fq.Flow([[-3, 2, 1], [1, -2, 1], [2, 1, -3]], [2, 1, 2])
    outflow = flow.with_rates([1, 4, 0])
    endless = fq.delay(fq.Buffer(flow, outflow))
    times = endless.isf([1e-6, 1e-10, 1e-15, 1e-20])
    assert_close(fq.delay(fq.Buffer(flow, outflow, 1000)).sf(times), endless.sf(times), rtol=1e-3)
