"""Everything pickles, and old pickles still load."""

import copy
import json
import math
import pickle
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import sparse

import fluidq as fq
from closeness import approx, assert_close
from models import TWO_PHASE_GENERATOR, points, queues, two_phase
from pickle_samples import ALL_SAMPLES, SAMPLES, answers

FORMAT_1 = Path(__file__).parent / "data" / "format_1"
START = fq.Point(5, 0)
LEVELS = np.linspace(0, 10, 23)


def restored(value):
    return pickle.loads(pickle.dumps(value))


def uniform(levels):
    return np.full((len(levels), 2), 0.05)


@pytest.mark.parametrize(
    "value",
    [
        two_phase(math.inf, lower=[[0, 1], [0.3, 0.7]], names=["↑", "↓"]),
        fq.FluidQueue.layered([0, 1, 3], [sparse.csr_array(TWO_PHASE_GENERATOR)] * 2, np.eye(2)),
        two_phase(
            jumps=[fq.Jump([1, 0], fq.PhaseType.erlang(3, 2), down=True)],
            variances=[0.5, 0],
            generator_at_lower=2 * TWO_PHASE_GENERATOR,
            generator_at_upper=3 * TWO_PHASE_GENERATOR,
        ),
        fq.PhaseType([0.1, 0.2, 0.7], [[-0.3, 0.1, 0.2], [0, -1, 0], [0.5, 0, -2]]),
        fq.Jump(2, fq.PhaseType.exponential(3)),
        fq.Jump([2, 0], fq.PhaseType.exponential(3), down=True),
        *(ALL_SAMPLES[name]() for name in ("flow", "flow_cycle", "buffer", "buffer_classes")),
        fq.Point(1, "up"),
        fq.Point(1, [0.5, 0.5]),
        fq.Density(uniform),
        fq.QBDRAP([0, 1, 10], 5, cutoff="paper", exact_atoms=True),
        fq.QBD(3),
        fq.DG(3, 2, monotone=True),
    ],
    ids=lambda value: type(value).__name__,
)
def test_models_starts_and_schemes_come_back_equal(value):
    for twin in restored(value), copy.deepcopy(value):
        assert (twin, hash(twin), repr(twin)) == (value, hash(value), repr(value))


def under(scheme):
    return lambda: fq.transient(two_phase(), [1, 0, 2], START, scheme=scheme())


LAWS = {
    "QBDRAP": under(lambda: fq.QBDRAP([0, 3, 10], 7, cutoff="paper", exact_atoms=True)),
    "erlang": under(lambda: fq.QBDRAP(4, clock=fq.MatrixExponential.erlang(4))),
    "concentrated": under(lambda: fq.QBDRAP(4, clock=fq.MatrixExponential.concentrated(49))),
    "QBD": under(lambda: fq.QBD(6)),
    "DG": under(lambda: fq.DG(6, 3, monotone=True)),
    "tolerance": lambda: fq.transient(two_phase(), [0, 1], fq.Density(uniform)),
    "stationary": lambda: fq.stationary(two_phase(math.inf)),
}


@pytest.mark.parametrize("solve", LAWS.values(), ids=LAWS)
def test_a_law_comes_back_bit_for_bit(solve):
    law = solve()
    twin = restored(law)
    assert_array_equal(twin.cdf(LEVELS), law.cdf(LEVELS))
    assert_array_equal(twin.pdf(LEVELS, 1), law.pdf(LEVELS, 1))
    assert (repr(twin), twin.stats, twin.atoms) == (repr(law), law.stats, law.atoms)
    assert (twin.error_estimate, twin.scheme) == (law.error_estimate, law.scheme)


@given(
    st.data(),
    queues(any_ends=True, max_layers=3),
    st.sampled_from([None, fq.QBDRAP(4, 3, exact_atoms=True), fq.DG(5, 2, monotone=True)]),
)
def test_no_sound_result_is_taken_for_a_damaged_one(data, queue, scheme):
    start, times = data.draw(points(queue)), [0.7, 0, 0.01]
    accuracy = {"scheme": scheme} if scheme else {"tolerance": 0.05}
    law = fq.transient(queue, times, start, **accuracy)
    assert_array_equal(restored(law).cdf(LEVELS), law.cdf(LEVELS))
    g = fq.expectation(queue, np.sin, times, **accuracy)
    assert_array_equal(restored(g)(start.level), g(start.level))


def test_times_that_share_a_grid_are_stored_once():
    law = fq.transient(two_phase(), np.linspace(0, 1, 50), START, scheme=fq.QBDRAP(20))
    assert len(pickle.dumps(law)) < 1.1 * 8 * 50 * law.stats.unknowns


@pytest.mark.parametrize("chosen", [7, [40, 3, 3, 0], slice(10, 14)])
@pytest.mark.parametrize("scheme", [fq.QBDRAP(20), None])
def test_a_selection_of_times_is_stored_without_the_others(scheme, chosen):
    law = fq.transient(two_phase(), np.linspace(0, 1, 50), START, scheme=scheme)
    part = law[chosen]
    assert len(pickle.dumps(part)) < len(pickle.dumps(law)) / 4
    assert_array_equal(restored(part).cdf(LEVELS), law.cdf(LEVELS)[chosen])


@pytest.mark.parametrize("make", ALL_SAMPLES.values(), ids=ALL_SAMPLES)
def test_every_kind_of_object_gives_the_same_answers_after_any_protocol(make):
    value = make()
    expected = answers(value)
    for protocol in range(pickle.HIGHEST_PROTOCOL + 1):
        assert answers(pickle.loads(pickle.dumps(value, protocol))) == expected
    assert answers(copy.deepcopy(value)) == answers(copy.copy(value)) == expected


def test_an_object_of_the_core_that_has_no_stored_form_is_refused_at_any_protocol():
    native = fq.discretize(two_phase(), fq.QBD(2))._native
    for protocol in range(pickle.HIGHEST_PROTOCOL + 1):
        with pytest.raises(TypeError, match="cannot pickle"):
            pickle.dumps(native, protocol)


@pytest.mark.parametrize("name", SAMPLES)
def test_a_pickle_of_the_first_release_gives_the_answers_that_it_gave_there(name):
    expected = json.loads((FORMAT_1 / "answers.json").read_text())[name]
    stored = pickle.loads((FORMAT_1 / f"{name}.pickle").read_bytes())
    # What is solved again as it is read is held to the steppers' accuracy.
    close = [approx(x, rel=1e-9, abs=1e-9) if isinstance(x, float) else x for x in expected]
    assert answers(stored) == close
    assert answers(restored(stored)) == answers(stored)


def test_flows_that_are_pickled_apart_still_move_together():
    flow = fq.Flow.on_off(2, 1, 3)
    assert restored(flow) + restored(flow.with_rates([1, 1])) == flow + 1


def test_a_buffers_law_keeps_its_ratios():
    law = ALL_SAMPLES["buffer_law"]()
    twin = restored(law)
    assert (twin.loss_ratio, twin.unserved_ratio) == (law.loss_ratio, law.unserved_ratio)


def test_a_discretization_its_operator_and_its_workspace_work_after_pickling():
    model = fq.discretize(two_phase(), fq.QBDRAP(4, 5))
    vector = model.embed(START)
    twin, operator, workspace = restored((model, model.operator(), model.workspace()))
    assert_array_equal(operator @ vector, model.operator() @ vector)
    assert_array_equal(twin.step(vector, 1, workspace), model.step(vector, 1, model.workspace()))


def test_a_pickle_of_format_1_still_loads():
    """The file holds the two-phase queue's law at time 1 from `START`, under `QBDRAP(2, 3)`.

    A stored law is coefficients, so a change to a scheme's basis or to the order of its unknowns
    fails here. After a release, that calls for a new format number, not for a new file.
    """
    stored = pickle.loads((Path(__file__).parent / "data" / "law_format_1.pickle").read_bytes())
    fresh = fq.transient(two_phase(), 1, START, scheme=fq.QBDRAP(2, 3))
    assert (stored.queue, stored.scheme, stored.times) == (two_phase(), fq.QBDRAP(2, 3), 1)
    assert_close(stored.cdf(LEVELS), fresh.cdf(LEVELS), atol=1e-8)
