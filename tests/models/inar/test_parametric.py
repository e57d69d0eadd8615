"""The parametric estimators."""

import numpy as np
import pytest
from scipy import optimize, stats

import countinar as ci
from countinar._ext.bindings.inar import moment_estimate
from countinar.core._errors import collect_warnings
from countinar.laws._families import FAMILIES
from tests import reference
from tests.models.inar import twins

METHODS = ["ml", "moments", "cls"]


def process_of(name, alpha, mean=2.0):
    family = FAMILIES[name]
    return ci.processes.INARProcess(alpha, family.law(mean, twins.SHAPES[name]))


def quiet_fit(x, p, name, method="ml", **options):
    with collect_warnings() as caught:
        return ci.INAR(x, p, name, **options).fit(method), {type(warning) for warning in caught}


def test_worked_values_on_goldparticle():
    fit = ci.INAR(reference.series("goldparticle"), innovation="poisson").fit()
    assert fit.params.to_dict() == pytest.approx(
        {"alpha.L1": 0.534472, "lambda": 0.729796}, abs=2e-6
    )
    assert fit.llf == pytest.approx(-529.060320, abs=1e-6)
    assert fit.converged
    assert fit.optimality_gap < 1e-9


@pytest.mark.parametrize("name", twins.SHAPES)
@pytest.mark.parametrize("alpha", [[], [0.5], [0.3, 0.3]])
def test_no_other_search_climbs_higher(name, alpha):
    p = len(alpha)
    x = process_of(name, alpha).simulate(150, rng=5)
    fit, _ = quiet_fit(x, p, name)
    assert fit.llf == pytest.approx(twins.log_likelihood(x, p, name, fit.params.to_numpy()))
    ranges = {"size": (0.05, 1e4), "dispersion": (1, 50), "zero_prob": (0, 0.95)}
    bounds = [(0, 0.99 / max(p, 1))] * p + [(0.01, 50)]
    bounds += [ranges[shape] for shape in FAMILIES[name].shape_names]
    truth = [*alpha, 2.0, *twins.SHAPES[name]]
    found = optimize.minimize(lambda values: -fit.model.fix(values).llf, truth, bounds=bounds)
    assert fit.llf >= -found.fun - 1e-8


def test_a_steady_series_has_its_maximum_far_from_its_autocorrelation():
    fit = ci.INAR([20, 21] * 40, 1, "poisson").fit()
    assert fit.alpha[0] > 0.95


@pytest.mark.parametrize("name", twins.SHAPES)
@pytest.mark.parametrize("method", METHODS)
def test_estimates_centre_on_the_truth_and_spread_as_their_standard_errors_say(name, method):
    alpha = [0.5] if method == "ml" else [0.35, 0.25]
    n, replications = (2000 if method == "ml" else 20_000), 120
    paths = process_of(name, alpha).simulate(n, replications, rng=6)
    model = ci.INAR(paths[0], len(alpha), name)
    draws, statuses = model.fit_batch(paths, method=method)
    assert not statuses.any()
    fits = [ci.INAR(path, len(alpha), name).fit(method) for path in paths[:10]]
    np.testing.assert_array_equal(draws[0], fits[0].params)
    spread = draws.std(axis=0, ddof=1)
    error = np.median(draws, axis=0) - [*alpha, 2.0, *twins.SHAPES[name]]
    assert (np.abs(error) < 5 * 1.25 * spread / np.sqrt(replications)).all()
    claimed = np.mean([fit.bse for fit in fits], axis=0)
    np.testing.assert_allclose(claimed, spread, rtol=5 / np.sqrt(2 * replications))


def test_standard_errors_invert_the_curvature():
    fit = ci.INAR(ci.datasets.load("earthquakes"), 1, "negbin").fit()
    steps = np.diag(1e-3 * fit.bse)

    def height(step):
        return fit.model.fix(fit.params.to_numpy() + step).llf

    curvature = [
        [height(a - b) + height(b - a) - height(a + b) - height(-a - b) for a in steps]
        for b in steps
    ] / (4 * np.outer(np.diag(steps), np.diag(steps)))
    np.testing.assert_allclose(fit.cov_params(), np.linalg.inv(curvature), rtol=1e-4)


@pytest.mark.parametrize("alpha", [[0.3, 0.2, 0.1], [0.6, 0.0, 0.0, 0.0, 0.0]])
def test_moments_and_least_squares_solve_their_equations(alpha):
    p = len(alpha)
    x = process_of("negbin", alpha).simulate(400, rng=8)
    centred = x - x.mean()
    rho = np.maximum(np.correlate(centred, centred, "full")[399:][: p + 1] / (centred @ centred), 0)
    root = np.linalg.cholesky(rho[np.abs(np.subtract.outer(range(p), range(p)))])
    expected = optimize.nnls(root.T, np.linalg.solve(root, rho[1:]))[0]
    np.testing.assert_allclose(moment_estimate(x, p)[0], expected, atol=1e-10)

    design = np.column_stack([*(x[p - lag : -lag] for lag in range(1, p + 1)), np.ones(400 - p)])
    expected = optimize.nnls(design, x[p:])[0]
    np.testing.assert_allclose(quiet_fit(x, p, "poisson", "cls")[0].params, expected, atol=1e-9)


@pytest.mark.parametrize("method", METHODS)
def test_gaps_do_not_bias_the_estimates(method):
    x = process_of("negbin", [0.4, 0.2]).simulate(30_000, rng=9).astype(float)
    x[np.random.default_rng(9).random(len(x)) < 0.2] = np.nan
    fit = ci.INAR(x, 2, "negbin", missing="skip").fit(method)
    assert (np.abs(fit.params - [0.4, 0.2, 2, 1.7]) < 5 * fit.bse).all()


@pytest.mark.parametrize(("name", "limit"), [("negbin", np.inf), ("genpoisson", 1)])
@pytest.mark.parametrize("method", METHODS)
def test_poisson_limit(name, limit, method):
    x = ci.processes.INARProcess(0.5, [0.2, 0.6, 0.2]).simulate(400, rng=1)
    with pytest.warns(ci.PoissonLimitWarning):
        fit = ci.INAR(x, 1, name).fit(method)
    poisson = ci.INAR(x, 1, "poisson").fit(method)
    np.testing.assert_allclose(fit.params, [*poisson.params, limit], rtol=1e-8)
    assert fit.llf == pytest.approx(poisson.llf)
    assert not fit.conf_int().isna().to_numpy().any()
    assert "nan" not in str(fit.summary())
    np.testing.assert_allclose(fit.forecast(2).pmf, poisson.forecast(2).pmf, atol=1e-8)
    assert fit.model.fix(fit.params).llf == pytest.approx(fit.llf)


@pytest.mark.parametrize("name", ["poisson", "negbin"])
def test_influenza(name):
    x = reference.series("influenza")
    fit = ci.INAR(x, 1, name).fit()
    assert fit.converged
    assert fit.llf == pytest.approx(twins.log_likelihood(x, 1, name, fit.params.to_numpy()))
    assert fit.scores()["logarithmic"] == pytest.approx(-fit.llf / fit.nobs)
    assert fit.pit().mean() == pytest.approx(1)
    forecast = fit.forecast(6)
    np.testing.assert_allclose(forecast.pmf @ np.arange(forecast.pmf.shape[1]), forecast.mean, 1e-6)


def test_large_mean():
    x = ci.processes.INARProcess(0.6, stats.poisson(4e4)).simulate(100, rng=2)
    fit = ci.INAR(x, 1, "poisson").fit()
    assert (np.abs(fit.params - [0.6, 4e4]) < 5 * fit.bse).all()
    assert fit.scores()["normsq"] == pytest.approx(1, abs=5 * np.sqrt(2 / 100))
    assert abs(fit.forecast(1).median[0] - fit.forecast(1).mean[0]) < 1


def test_limits_of_the_likelihood_leave_the_moment_estimators():
    x = ci.processes.INARProcess(0.6, stats.poisson(4e7)).simulate(200, rng=2)
    with pytest.raises(ci.LimitError, match="moments"):
        ci.INAR(x, 1, "poisson").fit()
    fit = ci.INAR(x, 1, "poisson").fit("moments")
    assert abs(fit.alpha[0] - 0.6) < 5 * fit.bse.iloc[0]


def test_orders_on_a_common_sample():
    x = process_of("zip", [0.5]).simulate(120, rng=3).astype(float)
    x[[2, 40, 43, 90]] = np.nan
    fit, heights = None, []
    for p in range(4):
        with collect_warnings():
            start = fit and np.insert(fit.params.to_numpy(), p - 1, 0)
            fit = ci.INAR(x, p, "zip", "skip").hold_back(3).fit(start_params=start)
        np.testing.assert_array_equal(fit._times, ci.INAR(x, 3, "zip", "skip")._times)
        assert fit.llf == pytest.approx(-fit.nobs * fit.scores()["logarithmic"])
        heights.append(fit.llf)
    assert (np.diff(heights) > -1e-9).all()


@pytest.mark.parametrize("name", twins.SHAPES)
class TestBadInput:
    @pytest.mark.parametrize(
        ("x", "p", "error", "words"),
        [
            ([1, -2, 3], 1, ci.InvalidCountsError, "position 1"),
            ([1, 2, 2.5], 1, ci.InvalidCountsError, "position 2"),
            ([np.nan, 2, 3], 1, ci.MissingValueError, "skip"),
            ([], 1, ci.TooShortError, "empty"),
            ([1, 2], 2, ci.TooShortError, "Lower p"),
            ([0] * 30, 1, ci.DegenerateSeriesError, "every value is 0"),
            ([4] * 30, 1, ci.DegenerateSeriesError, "every value is 4"),
            ([1, 2, 3], -1, ci.ParameterError, "p must"),
            ([1, 2, 3], 1.5, ci.ParameterError, "whole"),
            ([1, 2] * 200, 101, ci.LimitError, "100"),
        ],
    )
    def test_refusals(self, name, x, p, error, words):
        with pytest.raises(error, match=words):
            ci.INAR(x, p, name).fit()

    @pytest.mark.parametrize("method", METHODS)
    @pytest.mark.parametrize(
        ("x", "p"),
        [
            ([0, 0, 0, 0, 2, 0, 0], 1),
            ([7, 7, 7, 6, 6], 1),
            ([0, 0, 0, 0, 3], 1),
            ([3, 0, 0, 0, 0], 1),
            ([1, 2], 1),
            (list(range(30)), 1),
            (np.random.default_rng(0).poisson(2, 67), 15),
            ([1, 0, 2, 1, 3, 10**4, 2, 0, 1, 1, 2, 0], 2),
            ([1, 0, 2, 1, 3, 10**9, 2, 0, 1, 1, 2, 0], 1),
        ],
    )
    def test_awkward_series_end_in_numbers_and_a_named_warning(self, name, method, x, p):
        fit, caught = quiet_fit(x, p, name, method)
        assert fit.converged
        assert np.isfinite(fit.llf)
        assert fit.model.fix(fit.params).llf == pytest.approx(fit.llf, rel=1e-9, abs=1e-7)
        if (fit.alpha == 0).any() or fit.alpha.sum() > 1 - 1e-7:
            assert ci.BoundaryWarning in caught
        with collect_warnings() as later:
            assert not fit.conf_int().isna().to_numpy().any()
        if np.isinf(fit.bse[np.isfinite(fit.params)]).any():
            assert isinstance(later[0], ci.IdentificationWarning)
        if max(x) < 100:
            assert fit.forecast(3).pmf.sum() == pytest.approx(3)

    def test_options_of_the_semiparametric_fit_are_refused(self, name):
        model = ci.INAR([1, 2, 0, 3], 1, name)
        for options in ({"l1": 0.1}, {"l2": "cv"}, {"shape": "decreasing"}):
            with pytest.raises(ci.UnsupportedError):
                model.fit(**options)
        with pytest.raises(ci.ParameterError, match="method"):
            model.fit("em")


def test_gaps_that_leave_no_window():
    with pytest.raises(ci.TooShortError, match="in a row"):
        ci.INAR([1, None, 2, None, 3], 1, "poisson", "skip")


@pytest.mark.filterwarnings("ignore::countinar.CountinarWarning")
@pytest.mark.parametrize("n", [9, 200])
def test_no_fit_ends_below_a_family_that_it_nests(n):
    process = ci.processes.INARProcess([0.6], ci.laws.GeneralizedPoisson(16, 4))
    for x in process.simulate(n, 300 if n < 50 else 60, rng=1):
        names = ("poisson", "geometric", "negbin", "zip", "zinb")
        poisson, geometric, negbin, zip_, zinb = (ci.INAR(x, 1, name).fit().llf for name in names)
        assert min(zip_ - poisson, negbin - geometric, zinb - zip_, zinb - negbin) > -1e-6
