"""What the tests of delay and of priorities share."""

import itertools

import numpy as np

from closeness import assert_close

# The chain of LINE's documented examples of delay and of priorities.
THREE_PHASES = [[-3, 2, 1], [1, -2, 1], [2, 1, -3]]


def random_generator(rng, phases):
    switches = rng.uniform(0.3, 2, (phases, phases))
    return switches - np.diag(switches.sum(axis=1))


def assert_like_sample(law, sample):
    """Five standard errors from 40 batches are passed by chance once in 80,000 times."""
    __tracebackhide__ = True
    mean, error = sample.mean()
    assert error <= 0.1 * mean, "the sample is too short to tell"
    assert_close(law.mean(), mean, atol=5 * error + 1e-9)
    positive = sample.values[sample.values > 1e-6 * mean]
    for x in 0, *np.quantile(positive, [0.25, 0.5, 0.9]):
        share, error = sample.cdf(x)
        # The sample counts an atom that rounding has put just above x.
        assert_close(law.cdf(x + 1e-7 * mean), share, atol=5 * error + 1e-4, err_msg=f"at {x}")


def moments_from_sf(law, orders, kinks=()):
    """Integrate n xⁿ⁻¹ sf(x), on panels that end at the kinks and halve towards 0."""
    edges = np.unique([0, *kinks, *law.isf(1e-14) * 0.5 ** np.arange(-1, 12)])
    nodes, weights = np.polynomial.legendre.leggauss(20)
    panels = list(itertools.pairwise(edges))
    x = np.concatenate([a + (b - a) * (nodes + 1) / 2 for a, b in panels])
    mass = law.sf(x) * np.concatenate([(b - a) / 2 * weights for a, b in panels])
    return [n * x ** (n - 1) @ mass for n in orders]
