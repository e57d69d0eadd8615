import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

from countinar._ext.bindings.base import maximise_function
from countinar.core._status import DEGENERATE, NOT_CONVERGED, OK

FREE = np.full(2, -np.inf), np.full(2, np.inf)


def rosenbrock(theta, _):
    return -optimize.rosen(theta), -optimize.rosen_der(theta), optimize.rosen_hess(theta)


@settings(max_examples=150)
@given(st.integers(0, 2**32), st.integers(1, 7))
def test_constrained_quadratic_meets_the_kkt_conditions(seed, size):
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(size + 1, size))
    matrix, slope = root.T @ root, 3 * rng.normal(size=size)
    lower, upper = rng.choice([0.0, -1.0], size), np.ones(size)
    rows, limits = np.array([np.ones(size), -np.ones(size)]), np.array([0.9, 0.9])

    def quadratic(theta, _):
        return slope @ theta - theta @ matrix @ theta / 2, slope - matrix @ theta, matrix

    theta, _, status = maximise_function(quadratic, np.zeros(size), lower, upper, rows, limits)

    assert status == OK
    assert (theta >= lower).all()
    assert (theta <= upper).all()
    assert abs(theta.sum()) <= 0.9 + 1e-12
    identity = np.eye(size)
    binding = rows[rows @ theta > limits - 1e-9]
    normals = np.vstack([-identity[theta == lower], identity[theta == upper], binding, 0 * slope])
    assert optimize.nnls(normals.T, slope - matrix @ theta)[1] < 1e-8


@pytest.mark.parametrize("start", [(-1.2, 1.0), (0.0, 5.0), (30.0, -20.0)])
def test_climbs_through_regions_that_are_not_concave(start):
    theta, value, status = maximise_function(rosenbrock, start, *FREE)
    assert status == OK
    np.testing.assert_allclose(theta, 1, atol=1e-7)
    assert value == pytest.approx(0, abs=1e-12)


def test_units_of_the_parameters_do_not_matter():
    units = np.array([1e-9, 1e9])

    def rescaled(theta, _):
        value, gradient, curvature = rosenbrock(theta * units, True)
        return value, gradient * units, curvature * np.outer(units, units)

    theta, _, status = maximise_function(rescaled, np.array([-1.2, 1.0]) / units, *FREE)
    assert status == OK
    np.testing.assert_allclose(theta * units, 1, atol=1e-7)


def test_equal_bounds_fix_a_parameter():
    bounds = np.array([0.5, -np.inf]), np.array([0.5, np.inf])
    theta, _, status = maximise_function(rosenbrock, [0.5, 3.0], *bounds)
    assert status == OK
    assert theta == pytest.approx([0.5, 0.25])


def test_linear_function_ends_at_a_vertex():
    def linear(theta, _):
        return theta @ [1, 2], np.array([1.0, 2.0]), np.zeros((2, 2))

    constraints = np.zeros(2), np.full(2, 0.7), np.ones((1, 2)), np.ones(1)
    theta, _, status = maximise_function(linear, [0.1, 0.1], *constraints)
    assert status == OK
    assert theta == pytest.approx([0.3, 0.7])


def test_failures_are_reported():
    assert maximise_function(rosenbrock, [-1.2, 1], *FREE, max_iterations=2)[2] == NOT_CONVERGED
    assert maximise_function(lambda *_: (np.nan,), [0, 0], *FREE)[2] == DEGENERATE
    with pytest.raises(ZeroDivisionError):
        maximise_function(lambda *_: 1 / 0, [0, 0], *FREE)
