"""Moments and inverse moments of the Poisson INARCH(1)."""

from fractions import Fraction
from math import comb, factorial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import countinar as ci
from countinar._ext.bindings import markov
from countinar.processes import (
    inarch_cumulants,
    inarch_moments,
    inverse_moment,
    inverse_moment_series,
)
from tests.reference import reference_path

# intercept, alpha, q(0, 1), q(0, 2), q(0, 4) and d, from quadrature in 30 digits.
CHECK_VALUES = [
    (2, 0, 0.5, 0.25, 0.0625, 0),
    (2, 1e-8, 0.499999995000, 0.249999995000, 0.0624999975000, -4.999999925e-9),
    (0.5, 0.8, 0.806055846065, 1.11675517130, 3.77358446596, -1.26892451895),
    (0.125, 0.95, 4.41105981842, 33.7146611266, 2148.14437145, -10.5554205748),
    (0.025, 0.99, 32.7120560743, 1305.73552496, 2089093.22556, -81.5961011978),
    (25, 0.95, 2.03771036537e-3, 4.23202914718e-6, 1.93546693816e-11, -1.98475607214e-2),
    (5, 0.99, 2.21842954428e-3, 5.52441891600e-6, 5.16814490017e-11, -0.110317951656),
    (2500, 0.5, 2.00013333714e-4, 4.00080008380e-8, 1.60106704768e-15, -1.33337141892e-4),
    (50, 0.99, 2.01989580113e-4, 4.12097262929e-8, 1.76824432995e-15, -1.00483844082e-2),
]


def close(value, rel=1e-10):
    return pytest.approx(value, rel=rel, abs=0)


@pytest.mark.parametrize(("intercept", "alpha", "q1", "q2", "q4", "d"), CHECK_VALUES)
def test_check_values(intercept, alpha, q1, q2, q4, d):
    q, difference = markov.inverse_moments(intercept, alpha, 4)
    assert (q[0], q[1], q[3], difference) == close((q1, q2, q4, d))
    for power, expected in {1: q1, 2: q2, 4: q4}.items():
        assert inverse_moment(intercept, alpha, power=power, method="integral") == close(expected)
        if power == 4 or intercept < 5:
            chain = markov.inverse_moment(intercept, alpha, 0, power, True)
            assert chain == (close(expected), 0)


@given(st.floats(-4, 1.5), st.floats(0, 0.9), st.integers(0, 5), st.integers(0, 12))
def test_the_chain_and_the_integral_agree(log_intercept, alpha, k, power):
    arguments = {"power": power, "numerator_power": k}
    chain = inverse_moment(10**log_intercept, alpha, **arguments)
    assert inverse_moment(10**log_intercept, alpha, method="integral", **arguments) == close(chain)


@pytest.mark.parametrize("alpha", [0, 1e-4, 0.3, 0.6])
@pytest.mark.parametrize(("k", "power"), [(0, 1), (0, 4), (1, 1), (4, 4), (3, 1)])
def test_the_series_agrees(alpha, k, power):
    arguments = {"power": power, "numerator_power": k}
    expected = inverse_moment(2, alpha, **arguments)
    assert inverse_moment(2, alpha, method="series", **arguments) == close(expected, 1e-12)


def test_partial_sums_equal_the_printed_series_in_rational_arithmetic():
    a0, a, power, last = Fraction(1, 2), Fraction(3, 4), 3, 30
    cycles, cumulants, moments = [0, 1], [0, a0 / (1 - a)], [1]
    for n in range(2, last + 1):  # signed Stirling numbers of the first kind
        cycles = [
            low - (n - 1) * same for low, same in zip([0, *cycles], [*cycles, 0], strict=True)
        ]
        cumulants.append(-sum(cycles[j] * cumulants[j] for j in range(1, n)) / (1 - a**n))
    for n in range(1, last + 1):
        moments.append(sum(comb(n - 1, j) * cumulants[n - j] * moments[j] for j in range(n)))
    total = 0
    for n in range(last + 1):
        of_mean = sum(comb(n, j) * a0 ** (n - j) * a**j * moments[j] for j in range(n + 1))
        inner = sum((-1) ** j * comb(n, j) * (a0 / a + j) ** -power for j in range(n + 1))
        total += (-1) ** n * of_mean * inner / factorial(n) / a**power
    partial = inverse_moment_series(0.5, 0.75, power=power, max_index=last)
    assert partial == (float(total), last, False)


def test_table_1_of_weiss():
    for cell in pd.read_csv(reference_path("tables", "weiss_table1.csv")).itertuples():
        if cell.statistic == "q_markov":
            ours = inverse_moment(cell.alpha0, cell.alpha1, power=cell.l)
        else:
            series = inverse_moment_series(cell.alpha0, cell.alpha1, power=cell.l)
            ours = series.value if cell.statistic == "q_series" else series.last_index
        assert ours == close(cell.recomputed, 1e-8)


def test_cumulants_and_moments():
    assert inarch_cumulants(1, 0.6).tolist() == close([2.5, 3.90625, 8.56983418, 26.94192912], 1e-9)
    assert inarch_moments(1, 0.6)[3] == close(343.96351314)
    assert inarch_moments(3, 0).tolist() == close(
        [stats.poisson(3).moment(n) for n in (1, 2, 3, 4)]
    )


@pytest.mark.parametrize(("intercept", "alpha"), [(0.5, 0.8), (60, 0.4)])
def test_the_truncation_leaves_less_than_the_stated_tail(intercept, alpha):
    k = np.arange(300)
    matrix = stats.poisson.pmf(k, intercept + alpha * k[:, None])
    pmf = np.linalg.matrix_power(matrix, 512)[0]
    low, high, _ = markov.support(intercept, alpha, 1e-16)
    assert pmf[:low].sum() <= 1e-16
    assert 1e-21 < pmf[high + 1 :].sum() <= 1e-16


def test_the_integral_takes_over_from_a_chain_that_is_too_large():
    mean = 2e8  # 1 / M expands around its mean, with Var M = mean / 3
    assert inverse_moment(1e8, 0.5, power=1) == close(1 / mean + 1 / (3 * mean**2), 1e-13)


def test_refusals():
    with pytest.raises(ci.ParameterError, match="diverges"):
        inverse_moment(1, 0.7, power=1, method="series")
    with pytest.raises(ci.ParameterError, match="alpha"):
        inverse_moment(1, 1, power=1)
    with pytest.raises(ci.ParameterError, match="intercept"):
        inarch_cumulants(0, 0.5)
    with pytest.raises(ci.LimitError, match="alpha"):
        inverse_moment(1, 1 - 1e-9, power=1)
    with pytest.raises(ci.LimitError, match="too large"):
        inverse_moment(1e-50, 0.5, power=20)
    with pytest.raises(ci.LimitError, match="too large"):
        inarch_moments(1e50, 0.5, 10)
