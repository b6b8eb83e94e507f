"""What `stepper="auto"` does in place of plain steps: convolution, and leaving out rare phases."""

import numpy as np
import pytest
from hypothesis import event, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy.sparse.linalg import expm_multiply

import fluidq as fq
import models
from closeness import assert_close

SWITCHING = [[-1.1, 1.1], [1, -1]]
ENDS = {
    "regulated": {},
    "absorbing": {"lower": "absorbing", "upper": "absorbing"},
    "jump": {"lower": [[1, 0], [0.7, 0.3]], "upper": [[0, 1], [0, 1]]},
}


def table(law, queue):
    levels = np.linspace(0, queue.capacity, 41)
    return np.stack([law.cdf(levels, phase) for phase in range(queue.phases)], axis=-1)


def by_scipy(queue, scheme, start, times):
    d = fq.discretize(queue, scheme)
    matrix, vector = d.generator().T.tocsr(), d.embed(start)
    return np.array(
        [table(d.distribution(expm_multiply(t * matrix, vector)), queue) for t in times]
    )


def auto_and_plain(solve, *arguments, **options):
    return [solve(*arguments, stepper=stepper, **options) for stepper in ("auto", "chebyshev")]


def took_a_shortcut(auto, plain):
    return auto.stats.applications != plain.stats.applications


def sources(count, capacity=10):
    """On-off sources, of which few are on at once."""
    on = np.arange(count + 1)
    generator = np.diag(0.2 * (count - on[:-1]), 1) + np.diag(1.0 * on[1:], -1)
    return fq.FluidQueue(generator - np.diag(generator.sum(axis=1)), on - 1.5, capacity)


@pytest.mark.parametrize("ends", ENDS)
@pytest.mark.parametrize("level", [0, 1, 9.5])
def test_convolution_matches_plain_steps_at_the_ends(ends, level):
    queue, scheme = fq.FluidQueue(SWITCHING, [1, -0.6], 10, **ENDS[ends]), fq.QBDRAP(500, 11)
    start, times = fq.Point(level, [0.5, 0.5]), [0.013, 1.37, 3]
    auto, plain = auto_and_plain(fq.transient, queue, times, start, scheme=scheme)
    assert took_a_shortcut(auto, plain)
    assert_close(table(auto, queue), table(plain, queue), atol=1e-9)


def test_convolution_matches_scipy():
    queue, scheme, start = models.two_phase(), fq.QBDRAP(400, 11), fq.Point(5, 0)
    auto, plain = auto_and_plain(fq.transient, queue, [1], start, scheme=scheme)
    assert took_a_shortcut(auto, plain)
    assert_close(table(auto, queue), by_scipy(queue, scheme, start, [1]), atol=1e-9)


@pytest.mark.parametrize("scheme", [fq.QBDRAP(400, 11), fq.DG(400, 3), fq.QBD(3000)])
def test_convolution_takes_an_expectation_backward(scheme):
    queue = fq.FluidQueue(SWITCHING, [1, -0.6], 10)
    auto, plain = auto_and_plain(fq.expectation, queue, np.sin, 3, scheme=scheme)
    assert took_a_shortcut(auto, plain)
    levels = np.linspace(0, 10, 41)
    for phase in (0, 1):
        assert_close(auto(levels, phase), plain(levels, phase), atol=1e-8)


@settings(max_examples=25)
@given(
    st.data(),
    models.queues(any_ends=True),
    st.sampled_from([fq.QBDRAP(300, 7), fq.QBDRAP(200, 3), fq.QBD(1000), fq.DG(300, 3)]),
    st.sampled_from([0.2, 0.6, 1.5]),
)
def test_many_cells_match_plain_steps_on_any_model(data, queue, scheme, crossings):
    start = data.draw(models.points(queue))
    time = min(crossings * queue.capacity / max(np.abs(queue.rates).max(), 0.1), 10)
    auto, plain = auto_and_plain(fq.transient, queue, [time / 7, time], start, scheme=scheme)
    event("shortcut" if took_a_shortcut(auto, plain) else "plain")
    assert_close(table(auto, queue), table(plain, queue), atol=1e-8)


def test_convolution_gives_the_same_on_any_number_of_threads():
    queue, scheme = models.two_phase(), fq.QBDRAP(500, 11)
    one, two = (
        fq.transient(queue, 4, fq.Point(1, 0), scheme=scheme, threads=threads) for threads in (1, 2)
    )
    assert_array_equal(table(one, queue), table(two, queue))


@pytest.mark.parametrize("level", [0, 4, 10])
def test_leaving_out_rare_phases_takes_fewer_products_and_loses_nothing(level):
    queue, scheme = sources(24), fq.QBDRAP(30, 11)
    start, times = fq.Point(level, 1), [0.01, 0.1, 0.25, 0.4]
    auto, plain = auto_and_plain(fq.transient, queue, times, start, scheme=scheme)
    assert auto.stats.applications < 0.9 * plain.stats.applications
    assert_close(table(auto, queue), by_scipy(queue, scheme, start, times), atol=1e-9)
