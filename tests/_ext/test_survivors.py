from functools import reduce

import numpy as np
import pytest
from numpy.polynomial import polynomial
from scipy import special, stats

from countinar._ext.bindings.inar import survivor_rows


def plain_derivative(past, alpha, lags):
    """Differentiate the pgf, factor by factor."""
    factors = []
    for lag, (count, a) in enumerate(zip(past, alpha, strict=True)):
        times = lags.count(lag)
        kept = stats.binom.pmf(np.arange(max(count - times, 0) + 1), max(count - times, 0), a)
        factors += [special.perm(count, times) * kept, polynomial.polypow([-1, 1], times)]
    return np.pad(reduce(np.convolve, factors), (0, 2))[: sum(past) + 1]


@pytest.mark.parametrize("target", [None, 2.0])
@pytest.mark.parametrize("derivatives", [0, 1, 2])
@pytest.mark.parametrize(
    ("past", "alpha"),
    [
        ([0], [0.3]),
        ([1], [0.3]),
        ([7], [0.0]),
        ([7], [1.0]),
        ([40], [0.6]),
        ([5, 2], [0.4, 0.0]),
        ([3, 0, 1, 9], [0.1, 0.2, 0.3, 0.25]),
    ],
)
def test_rows_are_the_derivatives_of_the_pgf(past, alpha, derivatives, target):
    low, rows, log_scale, tilt = survivor_rows(np.array(past), np.array(alpha), derivatives, target)
    lags = range(len(past))
    wanted = [[], *([j] for j in lags), *([j, k] for j in lags for k in range(j + 1))]
    values = low + np.arange(rows.shape[1])
    for row, taken in zip(rows, wanted, strict=False):
        full = np.zeros(sum(past) + 1)
        full[values] = row * np.exp(log_scale) / tilt**values
        np.testing.assert_allclose(full, plain_derivative(past, alpha, taken), atol=1e-11)


@pytest.mark.parametrize("value", [0, 3, 4000, 9990, 10_000])
def test_tilting_reaches_tails_that_underflow(value):
    past, alpha = np.array([7000, 3000]), np.array([0.3, 0.3])
    low, rows, log_scale, tilt = survivor_rows(past, alpha, 0, value, 1e-20)
    found = np.log(rows[0, value - low]) + log_scale - value * np.log(tilt)
    assert found == pytest.approx(stats.binom.logpmf(value, 10_000, 0.3), rel=1e-10)
