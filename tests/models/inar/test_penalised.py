import warnings

import numpy as np
import pytest
from scipy import optimize

import countinar as ci
from countinar.core._errors import collect_warnings
from countinar.models.inar import _semiparametric
from countinar.models.inar._convex import Restrictions
from countinar.models.inar._cross_validation import CrossValidation
from tests import reference
from tests.models.inar import plain_drost as plain

X = plain.simulate([0.4], 1.5, 60, 0)


def searched_by_scipy(l1=0, l2=0, constraint=None):
    """The penalised maximum over (alpha, pmf, bounds on the absolute steps)."""
    size, nobs = X.max() + 1, len(X) - 1
    matrices = {}

    def loss(theta):
        alpha, pmf, bounds = np.split(theta, [1, size + 1])
        if alpha[0] not in matrices:
            matrices[alpha[0]] = plain.design(X, alpha, size)
        penalty = l1 * bounds.sum() + l2 * (np.diff(pmf) ** 2).sum()
        return penalty - np.log(matrices[alpha[0]] @ pmf).mean()

    def slack(theta):
        _, pmf, bounds = np.split(theta, [1, size + 1])
        own = [] if constraint is None else constraint(pmf)
        return np.concatenate([bounds - np.diff(pmf), bounds + np.diff(pmf), own])

    warnings.filterwarnings("ignore", "Values in x were outside")  # older SciPy, about itself
    found = optimize.minimize(
        loss,
        np.concatenate([[0.4], np.full(2 * size - 1, 1 / size)]),
        method="SLSQP",
        bounds=[(1e-12, 0.99)] * (2 * size),
        constraints=[
            {"type": "eq", "fun": lambda theta: theta[1 : size + 1].sum() - 1},
            {"type": "ineq", "fun": slack},
        ],
        options={"ftol": 1e-12, "maxiter": 300},
    )
    return -nobs * found.fun


@pytest.mark.parametrize(("l1", "l2"), [(0.2, 0), (0, 2), (0.05, 0.5)])
def test_penalised_fit_matches_scipy(l1, l2):
    fit = ci.INAR(X).fit(l1=l1, l2=l2, solver="native")
    assert (fit.l1, fit.l2, fit.solver, fit.converged) == (l1, l2, "cvxpy", True)
    assert fit.penalised_llf == pytest.approx(searched_by_scipy(l1, l2), abs=1e-6)
    assert fit.optimality_gap < 1e-6
    profile = fit.profile_likelihood(fit.alpha + np.array([-0.01, 0, 0.01]))
    assert profile["llf"].idxmax() == 1


@pytest.mark.parametrize(
    ("shape", "constraint"),
    [
        ("decreasing", lambda g: -np.diff(g)),
        (lambda g: [g[0] >= 0.5, g[1] <= 0.1], lambda g: [g[0] - 0.5, 0.1 - g[1]]),
    ],
)
def test_constrained_fit_matches_scipy(shape, constraint):
    fit = ci.INAR(X).fit(shape=shape)
    assert min(constraint(fit.innovation_pmf)) > -1e-8
    assert fit.llf == pytest.approx(searched_by_scipy(constraint=constraint), abs=1e-6)
    assert fit.llf < ci.INAR(X).fit(solver="native").llf - 0.01


@pytest.mark.parametrize("name", ["l1", "l2"])
def test_a_huge_penalty_flattens_the_pmf(name):
    with collect_warnings():
        fit = ci.INAR(X).fit(**{name: 1e6})
    assert fit.converged
    np.testing.assert_allclose(fit.innovation_pmf, 1 / (X.max() + 1), atol=1e-4)


def test_global_search_finds_the_higher_penalised_maximum():
    model = ci.INAR(plain.simulate([0.5], 4, 25, 3))
    with collect_warnings():
        best = model.fit(l2=0.01, search="global")
    grid = best.profile_likelihood(np.arange(0, 0.9, 0.03))
    assert best.penalised_llf >= grid["llf"].max() - 1e-7


def test_worked_value():
    fit = ci.INAR(reference.series("goldparticle")).fit(l1=0.1, l2=0.1)
    assert fit.penalised_llf == pytest.approx(-546.020721, abs=1e-6)
    np.testing.assert_allclose(fit.params[:4], [0.49888, 0.43464, 0.34001, 0.18635], atol=1e-5)


@pytest.mark.parametrize(
    "case", reference.recorded_cases("spinar", "cases", lambda case: case["fn"] == "spinar_penal")
)
def test_recorded_fits(case):
    arguments, recorded = case["args"], case["results"]
    model = ci.INAR(reference.series(case["data"]), arguments["p"])
    with collect_warnings():
        fit = model.fit(l1=arguments["penal1"], l2=arguments["penal2"])
    given = model.from_estimate(ci.models.Estimate(np.array(recorded["parameters"])), fit.options)
    assert -given.penalised_llf == pytest.approx(recorded["objective"], rel=1e-8)
    assert -fit.penalised_llf <= recorded["best"]["objective"] + (1e-5 if fit.l1 else 1e-6)


@pytest.mark.parametrize("l2", [0.0, 1.0])
def test_folds_are_fitted_without_their_block(l2):
    total, count = 0.0, 0
    for block in np.array_split(np.arange(len(X)), 3):
        outside = np.where(np.isin(np.arange(len(X)), block), np.nan, X)
        # A lone value between gaps is in no window, and widens the support to that of the series.
        outside = np.append(outside, [np.nan, X.max()])
        with collect_warnings():
            fit = ci.INAR(outside, missing="skip").fit(l2=l2)
        held_out = plain.design(X[block], fit.alpha, X.max() + 1) @ fit.innovation_pmf
        total += np.log(np.maximum(held_out, 1 / ((fit.nobs + 1) * (X.max() + 1)))).sum()
        count += len(held_out)
    score = CrossValidation(X, 1, 0, folds=3).score(Restrictions(l2=l2))
    assert score == pytest.approx(total / count, abs=1e-3)


def test_cross_validation_picks_the_best_score_and_fits_with_it():
    model = ci.INAR(X)
    options = {"method": "ml", "solver": "cvxpy", "search": "local", "shape": None}
    fit = _semiparametric.fit(model, {**options, "l1": 0.01, "l2": "cv"}, folds=2)
    table = fit.cross_validation
    assert (fit.l1, fit.l2) == (0.01, table["l2"][table["score"].idxmax()])
    assert fit.params.equals(model.fit(l1=0.01, l2=fit.l2).params)


def test_bootstrap_keeps_the_restrictions():
    with collect_warnings():
        replicates = ci.INAR(X).fit(shape="decreasing").bootstrap(6, rng=0).replicates
    assert (np.diff(replicates.to_numpy()[:, 1:]) < 1e-7).all()


@pytest.mark.parametrize(
    ("x", "options", "error"),
    [
        (X, {"l1": -1}, ci.ParameterError),
        (X, {"l2": np.nan}, ci.ParameterError),
        (X, {"l2": "auto"}, ci.ParameterError),
        (X, {"l1": [1, 2]}, ci.ParameterError),
        (X, {"shape": "convex"}, ci.ParameterError),
        (X, {"shape": lambda g: True}, ci.ParameterError),
        (X, {"shape": lambda g: [g[0] ** 2 >= 0.1]}, ci.ParameterError),
        (X, {"shape": lambda g: [g[0] >= 2]}, ci.EstimationError),
        (X, {"shape": lambda g: [g[0] == 1]}, ci.EstimationError),
        ([1, 0, 2], {"l2": "cv"}, ci.TooShortError),
        ([1, 0, 50_000, 2], {"l2": 1}, ci.LimitError),
    ],
)
def test_refusals(x, options, error):
    with pytest.raises(error):
        ci.INAR(x).fit(**options)


@pytest.mark.parametrize("name", ["earthquakes", "strikes"])
@pytest.mark.parametrize(
    "shape",
    [lambda g: g[0] == 1, lambda g: g[2:] == 0, lambda g: [g[0] >= 0.6, g[1] >= 0.4001]],
)
def test_a_shape_that_rules_out_the_data_is_refused(name, shape):
    with pytest.raises(ci.EstimationError, match="Relax shape"):
        ci.INAR(ci.datasets.load(name)).fit(shape=shape)


def test_zeros_that_a_shape_forces_are_exact():
    x = ci.processes.INARProcess([0.5], [0.5, 0, 0.5]).simulate(200, rng=1)
    fit = ci.INAR(x).fit(shape=lambda g: [g[1] <= 0, g[3:] == 0])
    assert fit.converged
    assert np.flatnonzero(fit.innovation_pmf).tolist() == [0, 2]
