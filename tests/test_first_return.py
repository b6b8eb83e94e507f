"""The first fluid when the second is next empty."""

import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import fluidq as fq
from bench.suites._two_fluid_family import problem
from bench.suites.fluid_fluid import dense_newton
from closeness import assert_close
from models import TWO_PHASE_GENERATOR, points, queues, random_queue, rate_vectors, two_phase
from two_fluids import by_level, by_phase, random_model, shared_bandwidth, simulate_return

SCHEMES = [fq.QBDRAP(6, 7), fq.QBD(24), fq.DG(6, 4)]

# P(first ≤ x, phase) for phases 1 and 3, from Lewis's thesis experiments (DFQExamples.jl, MIT).
LEVELS = [0, 0.3, 0.82, 1.6]
PUBLISHED = {
    3: [
        [0, 0.00729120026983, 0.0181355620711, 0.0305826078096],
        [0.765590063009, 0.813563617922, 0.884838884362, 0.96941741251],
    ],
    11: [
        [0, 0.00756975955573, 0.0184273818688, 0.0307783120046],
        [0.769677815554, 0.816754087511, 0.887933306912, 0.969221686462],
    ],
    21: [
        [0, 0.00758485154505, 0.01845295578, 0.0307930854844],
        [0.770080450262, 0.817173445628, 0.888230717931, 0.969206921027],
    ],
}
SIMULATED = [[0, 0.0075816, 0.0184058, 0.0306612], [0.7704492, 0.8175668, 0.8886456, 0.9693386]]


def table(law, levels):
    return np.array([law.cdf(levels, phase) for phase in range(law.queue.phases)])


def distance_from_simulation(law, queue, level, phase, paths, **options):
    levels, phases = simulate_return(queue, level, phase, paths, **options)
    grid = np.linspace(0, min(queue.first.capacity, 10), 61) + 1e-9
    counts = [(levels[phases == i, None] <= grid).sum(axis=0) for i in range(queue.first.phases)]
    return np.abs(table(law, grid) - np.array(counts) / paths).max()


def test_the_published_curves_are_reproduced_and_approach_simulation():
    distances = []
    for order, expected in PUBLISHED.items():
        law = fq.first_return(shared_bandwidth(), fq.Point(5, 2), scheme=fq.QBDRAP(120, order))
        assert_close(table(law, LEVELS)[[1, 3]], expected, atol=1e-7)
        distances.append(np.abs(table(law, LEVELS)[[1, 3]] - SIMULATED).max())
    assert distances[0] > distances[1] > distances[2]


def test_the_default_call_agrees_with_the_published_simulation():
    law = fq.first_return(shared_bandwidth(), fq.Point(5, 2))
    assert law.error_estimate <= 1e-3
    assert_close(table(law, LEVELS)[[1, 3]], SIMULATED, atol=1e-3)


@pytest.mark.parametrize("scheme", SCHEMES, ids=str)
@pytest.mark.parametrize("rates", [[[1, -3, 0], [2, 0, -1]], [[1, -1, 2], [3, 1, -0.5]]])
def test_doubling_gives_what_dense_newton_gives(scheme, rates):
    queue = fq.FluidFluidQueue(random_queue(1), [0, 1, 2], rates, rates_at_lower=[0, -2, 0])
    start, levels = fq.Point(0.6, 0), np.linspace(0, 2, 23)
    law = fq.first_return(queue, start, scheme=scheme)
    assert law.stats.stepper == "doubling"
    assert_close(table(law, levels), table(dense_newton(queue, start, scheme), levels), atol=1e-8)


@pytest.mark.parametrize("scheme", [fq.QBDRAP(30, 5), fq.DG(30, 5)], ids=str)
@pytest.mark.parametrize(
    ("rates", "phase"),
    [
        ([[1, -40], [1, 2]], 0),
        ([[1, -4], [1, 2]], 0),
        ([[-1, 4], [-1, -2]], 1),
        ([[-1, 90], [-1, -2]], 1),
    ],
    ids=["few fall", "few fall, defective", "few rise", "few rise, defective"],
)
def test_a_thin_side_gives_what_dense_newton_gives(scheme, rates, phase):
    queue = fq.FluidFluidQueue(two_phase(3), [0, 0.1, 3], rates)
    start, levels = fq.Point(0.05, phase), np.linspace(0, 3, 47)
    law = fq.first_return(queue, start, scheme=scheme)
    assert law.stats.stepper == "stacking"
    assert_close(table(law, levels), table(dense_newton(queue, start, scheme), levels), atol=1e-8)


@pytest.mark.parametrize("scheme", SCHEMES, ids=str)
@pytest.mark.parametrize("up", [0.5, 1.1 - 1e-7, 1.1, 1.1 + 1e-7, 3])
def test_return_is_certain_up_to_zero_drift_and_not_beyond(scheme, up):
    # The rising flux is up / 2.1 and the falling flux 1.1 / 2.1.
    law = fq.first_return(by_phase(two_phase(), [up, -1]), fq.Point(3, 0), scheme=scheme)
    assert_close(law.phase_probabilities, [0, min(1, 1.1 / up)], atol=1e-10)


@pytest.mark.parametrize("scheme", SCHEMES, ids=str)
def test_the_phase_on_return_is_the_ordinary_return_matrix(scheme):
    first, rates = random_queue(3, phases=5), [1, 2, -1, -3, -0.5]
    psi = fq.return_matrix(fq.FluidQueue(first.generator, rates, math.inf))
    law = fq.first_return(by_phase(first, rates), fq.Point(1, 1), scheme=scheme)
    assert_close(law.phase_probabilities, [0, 0, *psi[1]], atol=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_the_law_agrees_with_simulation(seed):
    queue = random_model(seed, shift=-0.8)
    law = fq.first_return(queue, fq.Point(1.8, 0), tolerance=3e-3)
    assert distance_from_simulation(law, queue, 1.8, 0, 40_000) < 0.01


def test_paths_that_never_switch_return_as_an_atom():
    # Half a unit of time above 1.5 gains 0.5, which drains in a quarter of a unit.
    law = fq.first_return(by_level(), fq.Point(2, 1), tolerance=3e-3)
    (atom,) = [atom for atom in law.atoms if 0 < atom.level < 3]
    assert_close(atom[:2], (1.25, 1), rtol=1e-7)
    assert abs(atom.mass - math.exp(-0.75)) < law.error_estimate
    assert distance_from_simulation(law, by_level(), 2, 1, 40_000) < 0.01


@pytest.mark.parametrize("level", [0, 1])
def test_a_copy_of_the_first_fluid_returns_where_it_began(level):
    queue = by_phase(fq.FluidQueue(TWO_PHASE_GENERATOR, [1, -2], math.inf), [1, -2])
    law = fq.first_return(queue, fq.Point(level, 0))
    assert_close(law.cdf([level - 1e-9, level]), [0, 1], atol=1e-3)


def test_the_estimate_covers_the_error_beside_a_jump_of_the_density():
    # Far from the ends, the first fluid gains what the second has spent 2 of on its way down. The
    # time up is then the busy period of an M/M/1 queue, whose density is a Bessel function.
    from scipy.integrate import quad
    from scipy.special import ive

    arrivals, service = 0.5, 1.1

    def busy(t):
        root = math.sqrt(arrivals * service)
        decay = math.exp((2 * root - arrivals - service) * t)
        return math.sqrt(service / arrivals) * ive(1, 2 * root * t) * decay / t

    law = fq.first_return(by_phase(two_phase(math.inf), [1, -2]), fq.Point(1, 0), tolerance=1e-2)
    levels = 1 + np.append(0, np.geomspace(1e-3, 20, 60))
    truth = [quad(busy, 0, 2 * (level - 1))[0] if level > 1 else 0 for level in levels]
    assert np.abs(law.cdf(levels) - truth).max() <= law.error_estimate <= 1e-2
    assert law.pdf(np.linspace(0, 5, 2001)).min() >= 0


@pytest.mark.parametrize("options", [{}, {"scheme": fq.QBDRAP(6, 5)}], ids=["tolerance", "scheme"])
@pytest.mark.parametrize("rate", [-1, 0])
def test_a_start_at_which_the_second_fluid_does_not_rise_is_its_own_answer(options, rate):
    law = fq.first_return(by_phase(two_phase(), [1, rate]), fq.Point(4, 1), **options)
    assert law.atoms == ((4, 1, 1),)


def test_the_answer_is_linear_in_the_start():
    queue, scheme, levels = by_phase(two_phase(), [1, -2]), fq.DG(5, 4), np.linspace(0, 10, 19)
    laws = [fq.first_return(queue, fq.Point(3, i), scheme=scheme) for i in (0, 1, [0.3, 0.7])]
    assert_close(
        laws[2].cdf(levels), 0.3 * laws[0].cdf(levels) + 0.7 * laws[1].cdf(levels), rtol=1e-7
    )


def test_a_density_start_is_a_mixture_of_points():
    queue, scheme, levels = by_phase(two_phase(), [1, -2]), fq.DG(5, 3), np.linspace(0, 10, 19)
    start = fq.Density(lambda x: np.outer((x >= 2) & (x < 4), [0.5, 0]))
    nodes, weights = np.polynomial.legendre.leggauss(2)
    laws = [fq.first_return(queue, fq.Point(3 + x, 0), scheme=scheme) for x in nodes]
    expected = weights / 2 @ [law.cdf(levels) for law in laws]
    assert_close(fq.first_return(queue, start, scheme=scheme).cdf(levels), expected, atol=1e-9)


@pytest.mark.parametrize("rates", [[1, 1], [1, 0]])
def test_a_fluid_that_cannot_fall_never_returns(rates):
    assert fq.first_return(by_phase(two_phase(), rates), fq.Point(4, 0)).cdf(math.inf) == 0


@pytest.mark.parametrize("at_upper", [0, 1, -1])
def test_an_absorbed_first_fluid_leaves_the_second_to_its_rate_there(at_upper):
    first = two_phase(1, lower="absorbing", upper="absorbing")
    queue = fq.FluidFluidQueue(
        first, [0, 1], [[1, 1]], rates_at_lower=[-1, -1], rates_at_upper=[at_upper] * 2
    )
    law = fq.first_return(queue, fq.Point(0.3, 0), tolerance=1e-6)
    exits = fq.first_passage(two_phase(1), fq.Point(0.3, 0), below=0, above=1)
    assert_close(law.mass_at_lower.sum(), exits.probability("lower"), atol=1e-6)
    assert_close(law.mass_at_upper.sum(), exits.probability("upper") * (at_upper < 0), atol=1e-6)


def test_an_infinite_first_queue_is_cut_where_it_does_not_matter():
    infinite, large = shared_bandwidth(math.inf), shared_bandwidth(200)
    expected = table(fq.first_return(large, fq.Point(5, 2), tolerance=1e-6), LEVELS)
    law = fq.first_return(infinite, fq.Point(5, 2), tolerance=1e-5)
    assert_close(table(law, LEVELS), expected, atol=1e-5)
    law = fq.first_return(infinite, fq.Point(5, 2), scheme=fq.DG(60, 6))
    assert_close(table(law, LEVELS), expected, atol=1e-3)


def test_a_spent_budget_gives_a_warning_and_an_honest_estimate():
    queue, start = by_level(), fq.Point(1.5, 0)
    with pytest.warns(fq.AccuracyWarning):
        law = fq.first_return(queue, start, tolerance=1e-6, budget=1e7)
    levels = np.linspace(0, 3, 301)
    truth = fq.first_return(queue, start, scheme=fq.DG(12, 12)).cdf(levels)
    assert np.abs(law.cdf(levels) - truth).max() <= law.error_estimate < 0.1


@pytest.mark.parametrize(("length", "time", "height"), [(1e6, 1e-5, 1e-9), (1e-7, 1e4, 1e8)])
def test_units_do_not_matter(length, time, height):
    def law(length, time, height):
        first = fq.FluidQueue(
            TWO_PHASE_GENERATOR / time, np.array([1, -1]) * length / time, 3 * length
        )
        rates = np.array([[-2, -2], [1, 0]]) * height / time
        queue = fq.FluidFluidQueue(first, np.array([0, 1.5, 3]) * length, rates)
        found = fq.first_return(queue, fq.Point(1.5 * length, 0), tolerance=1e-2)
        return found.cdf(np.linspace(0, 3, 11) * length)

    assert_close(law(length, time, height), law(1, 1, 1), atol=1e-9)


@given(st.data())
def test_the_qbdrap_gives_true_probabilities_for_any_model(data):
    first = data.draw(queues(max_phases=3, any_ends=True, max_layers=2))
    rates = [data.draw(rate_vectors(first.phases)) for _ in range(3)]
    edges = [0, first.capacity / 3, first.capacity]
    queue = fq.FluidFluidQueue(first, edges, rates[:2], rates_at_lower=rates[2])
    law = fq.first_return(queue, data.draw(points(first)), scheme=fq.QBDRAP(4, 5))
    values = table(law, np.linspace(-0.1, first.capacity, 50))
    assert np.diff(values).min() > -1e-8
    assert values[:, -1].sum() < 1 + 1e-7


def test_the_result_pickles_and_does_not_depend_on_the_threads():
    laws = [
        fq.first_return(shared_bandwidth(), fq.Point(5, 2), scheme=fq.DG(120, 4), threads=threads)
        for threads in (1, 2)
    ]
    assert_array_equal(table(pickle.loads(pickle.dumps(laws[0])), LEVELS), table(laws[1], LEVELS))


def test_bad_arguments_are_refused_by_name():
    queue = by_level()
    with pytest.raises(TypeError, match="must be a FluidFluidQueue"):
        fq.first_return(queue.first, fq.Point(2, 0))
    with pytest.raises(ValueError, match="level"):
        fq.first_return(queue, fq.Point(4, 0))
    with pytest.raises(ValueError, match="both scheme and tolerance"):
        fq.first_return(queue, fq.Point(2, 0), scheme=fq.QBD(4), tolerance=1e-2)
    with pytest.raises(ValueError, match="cells"):
        fq.first_return(queue, fq.Point(2, 0), scheme=fq.QBDRAP(100_000, 5))


def test_a_first_fluid_that_stands_still_returns_where_it_began():
    first = fq.FluidQueue([[-1.1, 1.1], [1, -1]], [0, 0], 2)
    law = fq.first_return(fq.FluidFluidQueue(first, [0, 2], [[1, -2]]), fq.Point(0.5, 0))
    assert_close(law.cdf([0.499, 0.5]), [0, 1], atol=1e-9)


def test_sweeps_give_what_the_whole_matrix_gives():
    case = problem(9)
    law = fq.first_return(case.queue(), fq.Point(case.level, 0), tolerance=3e-3)
    assert law.stats.stepper == "sweeps"
    whole = fq.first_return(case.queue(), fq.Point(case.level, 0), scheme=law.scheme)
    assert whole.stats.stepper == "doubling"
    levels = np.linspace(0, case.edges[-1], 500)
    assert_close(table(law, levels), table(whole, levels), atol=law.error_estimate / 2)


@pytest.mark.parametrize("fall", [0.5, 1, 2], ids=["may not return", "zero drift", "returns"])
def test_sweeps_give_the_ordinary_return_matrix_at_any_drift(fall):
    first = random_queue(3, phases=8)
    rates = np.array([1, 2, 0, 0.5, -1, -3, -0.5, -1.5])
    flux = fq.stationary(first).phase_probabilities * rates
    rates[4:] *= fall * flux[:4].sum() / -flux[4:].sum()
    psi = fq.return_matrix(fq.FluidQueue(first.generator, rates, math.inf))
    law = fq.first_return(by_phase(first, rates), fq.Point(1, 1))
    assert law.stats.stepper == "sweeps"
    assert_close(law.phase_probabilities[4:], psi[1], atol=1e-4)


def test_many_phases_under_two_layers_meet_the_default_tolerance():
    case = problem(4)
    law = case.solve()
    assert distance_from_simulation(law, case.queue(), case.level, 0, 200_000) < 5e-3
    assert law.error_estimate <= 1e-3
    assert_close(law.cdf(math.inf), 1, atol=1e-9)
