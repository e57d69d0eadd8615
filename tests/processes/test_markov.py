"""The stationary solver."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse, stats

import countinar as ci
from countinar.processes import stationary_distribution


def normalised(matrix):
    return matrix / matrix.sum(axis=1, keepdims=True)


def birth_and_death(up, down):
    stay = 1 - np.append(up, 0) - np.append(0, down)
    return sparse.diags_array([down, stay, up], offsets=[-1, 0, 1])


@given(st.integers(1, 140), st.integers(0, 60), st.integers(0, 60), st.integers(0, 1000))
def test_ragged_bands_against_a_linear_solve(size, below, above, seed):
    rng = np.random.default_rng(seed)
    matrix = np.triu(np.tril(rng.random((size, size)), above), -below)
    matrix *= rng.random((size, size)) < 0.3
    matrix = normalised(matrix + np.eye(size) + np.eye(size, k=1) + np.eye(size, k=-1))
    expected = np.linalg.solve((np.eye(size) - matrix + 1).T, np.ones(size))
    for form in (matrix, sparse.coo_matrix(matrix), np.asfortranarray(matrix)):
        pmf = stationary_distribution(form)
        assert_allclose(pmf, expected, atol=1e-11)
        assert_allclose(pmf @ matrix, pmf, rtol=1e-12)


def test_tiny_probabilities_keep_their_digits():
    pmf = stationary_distribution(birth_and_death(np.full(99, 0.001), np.full(99, 0.5)))
    assert_allclose(pmf, 0.998 * 0.002 ** np.arange(100), rtol=1e-12)


def test_two_wells_beyond_the_range_of_doubles():
    up = np.repeat([1e-4, 0.4], 300)  # the valley between them is 1e-1080 deep
    pmf = stationary_distribution(birth_and_death(up, up[::-1]))
    assert_allclose(pmf[[0, -1]], (1 - 1e-4 / 0.4) / 2, rtol=1e-11)


def test_a_nearly_decomposable_chain():
    pmf = stationary_distribution([[1, 1e-40], [3e-40, 1]])
    assert_allclose(pmf, [0.75, 0.25], rtol=1e-15)


@pytest.mark.parametrize(("mean", "size"), [(2, 300), (800, 1100)])
def test_states_cut_off_by_underflow_get_zero(mean, size):
    law = stats.poisson.pmf(np.arange(size), mean)
    assert law.min() == 0
    pmf = stationary_distribution(normalised(np.tile(law, (size, 1))))
    assert_allclose(pmf, law / law.sum(), rtol=1e-11, atol=1e-290)


def test_a_long_periodic_cycle_is_renumbered():
    size = 50_000
    states = np.arange(size)
    cycle = sparse.csr_array((np.ones(size), (states, (states + 1) % size)))
    assert_allclose(stationary_distribution(cycle), 1 / size, rtol=1e-12)


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        ([[1, 0], [0, 1]], "reducible: states 0 and 1"),
        ([[1, 0], [0.5, 0.5]], "reducible: state 1 cannot be reached"),
        ([[0.5, 0.5], [0, 1]], "reducible: state 0 cannot be reached"),
        ([[0.5, 0.5], [0.5, 0.4]], "row 1 sums to 0.9"),
        ([[0.9, 0.3], [0.1, 0.7]], "transpose"),
        ([[0.5, 0.5], [-0.1, 1.1]], r"entry \(1, 0\) is -0.1"),
        ([[0.5, np.nan], [0.5, 0.5]], r"entry \(0, 1\) is nan"),
        ([[0.5, 0.5]], "square"),
        ([[1j]], "real numbers"),
    ],
)
def test_refusals(form, matrix, message):
    with pytest.raises(ci.ParameterError, match=message):
        stationary_distribution(form(np.array(matrix)))


def test_a_band_that_would_not_fit_is_refused():
    size, rng = 30_000, np.random.default_rng(0)
    rows = np.repeat(np.arange(size), 4)
    matrix = sparse.csr_array((np.full(4 * size, 0.25), (rows, rng.integers(size, size=4 * size))))
    with pytest.raises(ci.LimitError, match="band"):
        stationary_distribution(matrix)
