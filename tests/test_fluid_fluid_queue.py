"""The model of two fluids."""

import math
import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import fluidq as fq
from models import two_phase

RATES = [[1, -2], [3, -4]]


def test_the_ends_default_to_the_nearest_layer():
    queue = fq.FluidFluidQueue(two_phase(), [0, 4, 10], RATES)
    assert_array_equal(queue.rates_at_lower, RATES[0])
    assert_array_equal(queue.rates_at_upper, RATES[1])


def test_a_single_layer_may_be_a_flat_list():
    queue = fq.FluidFluidQueue(two_phase(math.inf), [0, math.inf], [1, -2])
    assert_array_equal(queue.rates, [[1, -2]])


def test_the_model_is_immutable_prints_and_pickles():
    queue = fq.FluidFluidQueue(two_phase(), [0, 4, 10], RATES, rates_at_lower=[0, -5])
    assert pickle.loads(pickle.dumps(queue)) == queue
    assert queue != fq.FluidFluidQueue(two_phase(), [0, 4, 10], RATES)
    assert "rates_at_lower=[0.0, -5.0]" in repr(queue)
    assert "rates_at_upper" not in repr(queue)
    with pytest.raises(AttributeError):
        queue.rates = RATES
    with pytest.raises(ValueError, match="read-only"):
        queue.rates[0, 0] = 7


@pytest.mark.parametrize(
    ("changes", "error", "words"),
    [
        ({"first": [[-1, 1], [1, -1]]}, TypeError, "first .* must be a FluidQueue"),
        ({"edges": [0, 4, 9]}, ValueError, "edges runs from 0 to 9.* capacity, 10"),
        ({"edges": [1, 4, 10]}, ValueError, "edges runs from 1"),
        ({"edges": [0, 4, math.inf]}, ValueError, "edges runs from 0 to inf"),
        ({"edges": [0, 11, 10]}, ValueError, "edges.* increasing"),
        ({"rates": [1, -2]}, ValueError, r"rates has shape \(1, 2\).* \(2, 2\)"),
        ({"rates": np.ones((2, 2, 1))}, ValueError, r"rates has shape \(2, 2, 1\)"),
        ({"rates": [[1, -2], [math.nan, 0]]}, ValueError, r"rates\[1\] is nan in phase 0"),
        ({"rates_at_lower": [1]}, ValueError, "rates_at_lower has 1 entries"),
        ({"rates_at_upper": [1, math.inf]}, ValueError, "rates_at_upper is inf in phase 1"),
    ],
)
def test_a_bad_model_is_refused_by_name(changes, error, words):
    arguments = {"first": two_phase(), "edges": [0, 4, 10], "rates": RATES} | changes
    with pytest.raises(error, match=words):
        fq.FluidFluidQueue(**arguments)
