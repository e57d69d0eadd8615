import pickle
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import countinar as ci
from countinar._ext.bindings.semiparametric import Likelihood, fit_rows
from countinar.core._errors import collect_warnings
from countinar.models.inar import _convex
from countinar.models.inar._least_squares import autoregression_bias
from tests import reference
from tests.models.inar import plain_drost as plain

SOLVERS = ["native", "cvxpy"]
X = plain.simulate([0.5], 1, 200, 0)


def quiet_fit(x, p=1, missing="raise", **options):
    with collect_warnings():
        return ci.INAR(x, p, missing=missing).fit(**{"solver": "native", **options})


def assert_local_maximum(x, fit):
    alpha, pmf = fit.alpha, fit.innovation_pmf
    assert fit.converged
    assert pmf.sum() == pytest.approx(1, abs=1e-12)
    assert fit.llf == pytest.approx(plain.log_likelihood(x, alpha, pmf), rel=1e-10, abs=1e-10)
    assert plain.gap(x, alpha, pmf) < 1e-6 * fit.nobs
    if len(alpha) and alpha.sum() < 0.99:
        slope = plain.slope(x, alpha, pmf)
        assert (np.where(alpha > 0, abs(slope), slope) < 1e-5 * fit.nobs * np.nanmax(x)).all()


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("alpha", "mean", "n"),
    [
        ([], 3, 50),
        ([0.5], 1, 150),
        ([0.5], 10, 60),
        ([0.9], 30, 40),
        ([0.3, 0.3], 12, 40),
        ([0.3, 0, 0.2, 0.1], 1, 60),
    ],
)
def test_fit_is_a_certified_maximum(alpha, mean, n, solver):
    x = plain.simulate(alpha, mean, n, 1)
    fit = quiet_fit(x, len(alpha), solver=solver)
    assert fit.solver == solver
    assert_local_maximum(x, fit)
    np.testing.assert_allclose(fit.params, quiet_fit(x, len(alpha)).params, atol=1e-6)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    st.lists(st.sampled_from([0, 0, 1, 2, 3, 6, 40]), min_size=5, max_size=14), st.integers(1, 3)
)
def test_any_short_series_is_fitted(values, p):
    if len(set(values)) > 1:
        assert_local_maximum(np.array(values), quiet_fit(values, p))


@pytest.mark.parametrize("x", [X, plain.simulate([0.3, 0.3], 60, 60, 2)], ids=["small", "large"])
def test_profile_derivatives(x):
    likelihood, alpha, step = Likelihood(x, 2, 0), np.array([0.31, 0.17]), 1e-7
    _, _, _, _, slope, packed = likelihood.profile(alpha)
    ends = [[likelihood.profile(alpha + h * axis) for h in (step, -step)] for axis in np.eye(2)]
    np.testing.assert_allclose([(a[2] - b[2]) / (2 * step) for a, b in ends], slope, atol=1e-4)
    bends = np.array([(b[4] - a[4]) / (2 * step) for a, b in ends])
    np.testing.assert_allclose(bends[np.tril_indices(2)], packed, rtol=1e-3)


def test_counts_far_below_the_survivors_do_not_underflow():
    x, alpha, pmf = np.array([3000, 2, 1, 5000, 0, 1]), np.array([0.6]), np.zeros(5001)
    pmf[[0, 1, 4999]] = 0.5, 0.3, 0.2
    points = np.flatnonzero(pmf)

    def height(a):
        logs = stats.binom.logpmf(x[1:, None] - points, x[:-1, None], a) + np.log(pmf[points])
        return np.logaddexp.reduce(logs, axis=1).sum()

    likelihood = Likelihood(x, 1, 0)
    likelihood.set_alpha(alpha)
    value, slope, _ = likelihood.evaluate(pmf)
    assert value == pytest.approx(height(0.6), rel=1e-12)
    assert slope[0] == pytest.approx((height(0.6 + 1e-6) - height(0.6 - 1e-6)) / 2e-6, rel=1e-7)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("name", "alpha", "llf", "head"),
    [
        ("goldparticle", [0.545616], -525.533234, [0.519438, 0.279838, 0.169620]),
        ("goldparticle", [0.48765, 0.15695], -518.889206, [0.58876, 0.28073, 0.11745]),
        ("polio", [0.057394], -259.335946, [0.395939, 0.337149, 0.116465]),
        ("cuts", [0.434348], -279.899956, [0, 0.339158, 0]),
        ("ecoli", [0.432535], -2138.795064, [0.046405, 0, 0]),
    ],
)
def test_worked_values(name, alpha, llf, head, solver):
    fit = ci.INAR(reference.series(name), len(alpha)).fit(solver=solver)
    assert fit.llf == pytest.approx(llf, abs=1e-6)
    tolerance = 1e-6 if len(alpha) == 1 else 2e-5
    np.testing.assert_allclose(fit.params[: len(alpha) + 3], alpha + head, atol=tolerance)


@pytest.mark.parametrize("solver", SOLVERS)
def test_global_search_passes_the_local_maximum_of_the_earthquakes(solver):
    model = ci.INAR(ci.datasets.load("earthquakes"))
    fit = model.fit(solver=solver, search="global")
    assert (fit.alpha[0], fit.llf) == pytest.approx((0.441035, -331.549203), abs=1e-6)
    assert model.fit(solver=solver).alpha[0] == pytest.approx(0.48, abs=0.005)


@pytest.mark.parametrize("seed", range(8))
def test_global_search_beats_a_fine_grid(seed):
    fit = quiet_fit(plain.simulate([0.5], 10, 100, seed), search="global")
    assert fit.llf >= fit.profile_likelihood(np.arange(400) / 400)["llf"].max() - 1e-8


@pytest.mark.parametrize(
    "case", reference.recorded_cases("spinar", "cases", lambda case: case["fn"] == "spinar_est")
)
def test_recorded_fits(case):
    x, p, recorded = reference.series(case["data"]), case["args"]["p"], case["results"]
    given = ci.INAR(x, p).fix(recorded["parameters"])
    assert -given.llf == pytest.approx(recorded["objective"], rel=1e-8)
    for solver in SOLVERS:
        assert -quiet_fit(x, p, solver=solver).llf <= recorded["objective"]
        best = quiet_fit(x, p, solver=solver, search="global")
        assert -best.llf <= recorded["best"]["objective"] + 1e-6


def test_influenza_with_both_solvers():
    native, convex = (ci.INAR(reference.series("influenza")).fit(solver=name) for name in SOLVERS)
    assert native.converged
    assert convex.solver == "cvxpy"
    assert native.llf == pytest.approx(native.model.fix(native.params).llf, rel=1e-10)
    np.testing.assert_allclose(convex.params, native.params, atol=1e-6)


def test_gaps_leave_out_their_windows():
    x = X.astype(float)
    x[[0, 17, 18, 90]] = np.nan
    fit = quiet_fit(x, 2, missing="skip")
    assert fit.nobs == 198 - 1 - 4 - 3
    assert_local_maximum(x, fit)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("method", ["moments", "cls"])
def test_moment_methods_give_alpha_and_the_best_pmf_for_it(method, solver):
    fit, centred = ci.INAR(X).fit(method=method, solver=solver), X - X.mean()
    lag_one = centred[1:] @ centred[:-1] / (centred @ centred)
    expected = lag_one if method == "moments" else np.polyfit(X[:-1], X[1:], 1)[0]
    assert fit.alpha[0] == pytest.approx(expected, rel=1e-10)
    assert plain.gap(X, fit.alpha, fit.innovation_pmf) < 1e-6 * fit.nobs


def test_nested_start_keeps_the_likelihood_from_falling():
    x = plain.simulate([0.5], 10, 80, 5)
    with collect_warnings():
        lower = ci.INAR(x, 1).hold_back(2).fit(solver="native", search="global")
        higher = ci.INAR(x, 2).fit(
            solver="native", start_params=np.insert(lower.params.to_numpy(), 1, 0)
        )
    assert higher.llf >= lower.llf - 1e-8


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("x", "p"),
    [
        ([0, 0, 0, 0, 2, 0, 0], 1),
        ([0, 0, 0, 0, 0, 2], 1),
        (plain.simulate([0.3], 1, 67, 3), 15),
        (np.arange(30), 1),
        (np.arange(30), 2),
    ],
    ids=["spike", "idle lag", "high order", "trend", "trend, two lags"],
)
def test_estimates_on_a_bound_warn(x, p, solver):
    with pytest.warns(ci.BoundaryWarning):
        fit = ci.INAR(x, p).fit(solver=solver)
    assert fit.converged
    assert fit.llf == pytest.approx(fit.model.fix(fit.params).llf, abs=1e-8)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_huge_outlier_gets_its_own_support_point(solver):
    x = np.where(np.arange(60) == 30, 10**5, X[:60])
    fit = quiet_fit(x, solver=solver)
    assert (fit.converged, fit.solver) == (True, solver)
    assert fit.alpha[0] < 1e-4  # hardly any of the outlier survived
    assert fit.innovation_pmf[1000:].sum() == pytest.approx(1 / 59, rel=1e-6)


def test_a_nearly_constant_series():
    fit = quiet_fit([7, 7, 7, 6, 6], search="global")
    # With no innovations, 26 of the 27 individuals survive.
    assert fit.alpha[0] == pytest.approx(26 / 27, abs=1e-7)
    assert fit.innovation_pmf[0] == 1


def test_too_few_observations_warn():
    with collect_warnings() as found:
        ci.INAR([1, 3, 2], 2).fit()
    assert ci.IdentificationWarning in map(type, found)


@pytest.mark.parametrize(
    ("x", "error"),
    [
        ([0] * 9, ci.DegenerateSeriesError),
        ([4] * 9, ci.DegenerateSeriesError),
        ([1], ci.TooShortError),
        ([0, 1, 10**9, 2], ci.LimitError),
        (np.random.default_rng(0).integers(10**5, 10**6, 10**4), ci.LimitError),
    ],
)
def test_refusals(x, error):
    with pytest.raises(error):
        ci.INAR(x).fit()


def test_a_wrong_answer_from_cvxpy_is_replaced(monkeypatch):
    flat = _convex.Solution(np.full(X.max() + 1, 1 / (X.max() + 1)), 0.0)
    monkeypatch.setattr(_convex.PmfSolver, "solutions", lambda *_: iter([flat]))
    with pytest.warns(ci.ConvergenceWarning, match="compiled"):
        fit = ci.INAR(X).fit()
    assert (fit.solver, fit.llf) == ("native", quiet_fit(X).llf)


def test_threads_do_not_share_programmes():
    series = [np.roll(X, shift) for shift in range(0, 160, 20)]
    alone = [ci.INAR(x).fit().params for x in series]
    with ThreadPoolExecutor(4) as pool:
        np.testing.assert_array_equal(
            list(pool.map(lambda x: ci.INAR(x).fit().params, series)), alone
        )


def test_given_parameters():
    alpha, pmf = np.array([0.4]), np.full(X.max() + 3, 1 / (X.max() + 3))
    given = ci.INAR(X).fix([*alpha, *pmf])
    assert given.llf == pytest.approx(plain.log_likelihood(X, alpha, pmf), rel=1e-12)
    assert given.optimality_gap == pytest.approx(plain.gap(X, alpha, pmf), rel=1e-10)
    assert ci.INAR(X).fix(given.params.to_dict()).llf == given.llf
    impossible = ci.INAR(X).fix([0.4, 1.0])
    assert (impossible.llf, impossible.optimality_gap) == (-np.inf, np.inf)


@pytest.mark.parametrize(
    "params", [[0.5], [1.2, 1], [0.5, 0.4, 0.4], [0.5, -1, 2], "ab", 3, {"a": 1}]
)
def test_bad_parameters(params):
    with pytest.raises(ci.ParameterError):
        ci.INAR(X).fix(params)


def test_results_survive_append_saving_and_pickling(tmp_path):
    fit = ci.INAR(X).fit(l2=0.5)
    fit.save(tmp_path / "fit.json")
    for copy in (ci.load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(fit))):
        assert copy.penalised_llf == pytest.approx(fit.penalised_llf, rel=1e-12)
        assert copy.optimality_gap < 1e-6
    longer = fit.append([1, 2])
    assert longer.params.equals(fit.params)
    assert longer.nobs == fit.nobs + 2


def test_block_fit_is_the_single_fit():
    paths = np.array([X[:100], X[100:] + 2, np.full(100, 3)])
    fit = ci.INAR(X[:100]).fit(solver="native")
    rows, statuses = fit.model.fit_batch(paths, **fit.options)
    assert not statuses.any()
    np.testing.assert_array_equal(rows[0], np.pad(fit.params, (0, rows.shape[1] - len(fit.params))))
    assert np.flatnonzero(rows[2]).tolist() == [4]  # alpha = 0, and every innovation is 3


def test_standard_errors_match_the_spread_of_the_estimator():
    fit = ci.INAR(plain.simulate([0.5], 1, 2000, 4)).fit(solver="native")
    fresh = [quiet_fit(path).params[:2] for path in fit.process.simulate(2000, 400, rng=0)]
    relative_error = np.sqrt(1 / (2 * 400) + 1 / (2 * 499))
    np.testing.assert_allclose(fit.bse[:2], np.std(fresh, axis=0), rtol=5 * relative_error)
    np.testing.assert_allclose(np.diag(fit.cov_params()), fit.bse**2)
    assert fit.model.fit(solver="native").bse.equals(fit.bse)
    assert "bootstrap of 499" in str(fit.summary())


def test_poor_coverage_is_announced():
    fit = ci.INAR(X[:40]).fit(solver="native")
    with pytest.warns(ci.ApproximationWarning):
        fit.conf_int(method="bootstrap")
    with pytest.warns(ci.ApproximationWarning):
        fit.bootstrap(20, rng=0)


@pytest.mark.parametrize("alpha", [[[0.1, 0.2]], [1.0], [-0.1], ["a"]])
def test_bad_profile_points(alpha):
    with pytest.raises(ci.ParameterError):
        quiet_fit(X).profile_likelihood(alpha)


@pytest.mark.filterwarnings("ignore::countinar.CountinarWarning")
@pytest.mark.parametrize("solver", ["native", "cvxpy"])
def test_a_steady_series_is_fitted_no_worse_than_by_the_poisson(solver):
    model = partial(ci.INAR, [7, 7, 7, 6, 6], 1)
    assert model().fit(solver=solver).llf >= model("poisson").fit().llf - 1e-6


@pytest.mark.filterwarnings("ignore::countinar.CountinarWarning")
@pytest.mark.parametrize(("n", "size"), [(12, 1.5), (30, 1e6), (100, 1.5)])
def test_no_fit_ends_below_a_model_that_it_nests(n, size):
    process = ci.processes.INARProcess([0.9], ci.laws.NegativeBinomial(0.7, size))
    paths = np.array([x for x in process.simulate(n, 60, rng=10) if np.ptp(x[1:])])
    for x, row in zip(paths, fit_rows(paths, 1, 0)[0], strict=True):
        fit = ci.INAR(x).fit(solver="native")
        assert row[0] == fit.alpha[0]  # the loop of the bootstrap and of the pgf test
        for innovation in ("poisson", "geometric", "negbin", "genpoisson", "zip", "zinb"):
            assert fit.llf >= ci.INAR(x, 1, innovation).fit().llf - 1e-6
        larger, smaller = ci.INAR(x, 2), ci.INAR(x[1:], 1)
        assert larger.fit(solver="native").llf >= smaller.fit(solver="native").llf - 1e-6


@pytest.mark.parametrize(("alpha", "mean", "n"), [(0.25, 14, 120), (0.9, 5, 60)])
def test_the_interval_for_alpha_covers(alpha, mean, n):
    process = ci.processes.INARProcess([alpha], ci.laws.Poisson(mean * (1 - alpha)))
    fits = [quiet_fit(x, solver="native") for x in process.simulate(n, 400, rng=3)]
    lower, upper = np.concatenate([fit._alpha_intervals(0.05) for fit in fits]).T
    assert 0.91 <= np.mean((lower <= alpha) & (alpha <= upper)) <= 0.99
    assert fits[0].conf_int().iloc[0].tolist() == [lower[0], upper[0]]


def test_the_bias_of_least_squares_is_that_of_kendall_and_of_shaman_and_stine():
    assert autoregression_bias(np.array([0.6])) == pytest.approx([-(1 + 3 * 0.6)])
    assert autoregression_bias(np.array([0.4, 0.3])) == pytest.approx([-(1 + 0.7), -(2 + 4 * 0.3)])
