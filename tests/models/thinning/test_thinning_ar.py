"""ThinningAR: estimates, derivatives, forecasts and degenerate data."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize

import countinar as ci
from countinar._ext.bindings import thinning
from countinar.core._errors import collect_warnings
from tests.processes.thinning_twins import KINDS, example
from tests.reference import series

every_kind = pytest.mark.parametrize("kind", KINDS)

# The log-likelihood at the example's parameters, the estimate and its log-likelihood.
WORKED = {
    ("nb_inar", "cuts"): (-298.6398502, (8.5879, 0.58367, 0.50504), -283.2272347),
    ("nb_rcinar", "cuts"): (-298.4569780, (8.0868, 0.56842, 0.53813), -283.1672572),
    ("nb_iinar", "cuts"): (-295.2072839, (7.0394, 2.6883, 0.57236), -282.1997439),
    ("gp_qinar", "cuts"): (-291.2202921, (4.6211, 0.24777, 0.53717), -283.1192372),
    ("nb_inar", "polio"): (-312.8309794, (1.3390, 0.50004, 0.068094), -265.7839043),
    ("nb_rcinar", "polio"): (-300.8415747, (1.4072, 0.51399, 0.15165), -263.6761888),
    ("nb_iinar", "polio"): (-350.9006884, (1.2309, 1.2268, 0.25885), -260.1781920),
    ("gp_qinar", "polio"): (-323.7570645, (0.93770, 0.29596, 0.14715), -262.9868305),
}


def fixed(x, kind, **options):
    process = example(kind)
    return ci.ThinningAR(x, kind, **options).fix([process.mean, process.dispersion, process.rho])


@pytest.mark.parametrize(("kind", "name"), WORKED)
def test_worked_values(kind, name):
    at_example, estimate, best = WORKED[kind, name]
    assert fixed(series(name), kind).llf == pytest.approx(at_example, abs=1e-7)
    fit = ci.ThinningAR(series(name), kind).fit()
    assert fit.llf == pytest.approx(best, abs=1e-7)
    assert_allclose([getattr(fit.process, label) for label in KINDS[kind][2]], estimate, 1e-4)


@pytest.mark.parametrize(("name", "llf"), [("cuts", -314.8212833), ("polio", -368.1536716)])
@every_kind
def test_worked_values_at_the_poisson_limit(kind, name, llf):
    assert ci.ThinningAR(series(name), kind).fix([4, 1, 0.5]).llf == pytest.approx(llf, abs=1e-7)


@every_kind
def test_the_likelihood_with_gaps_is_the_sum_over_complete_pairs(kind):
    _, twin, _, parameters = KINDS[kind]
    fit = fixed([3, 5, None, 2, 0, 7, None, None, 4], kind, missing="skip")
    expected = sum(np.log(twin(x, y, *parameters)) for x, y in [(3, 5), (2, 0), (0, 7)])
    assert (fit.nobs, fit.llf) == (3, pytest.approx(expected))
    assert fit.scores()["logarithmic"] == pytest.approx(-expected / 3)


@every_kind
@pytest.mark.parametrize("theta", [(5, 1.2, 0.4), (5, 0, 0.4), (5, 1.2, 0), (5, 0, 0)])
def test_derivatives_inside_and_on_the_bounds(kind, theta):
    x, code, step = np.array([3, 5, 4, 0, 0, 9, 7, 6, 2, 2]), example(kind)._kind, 1e-6

    def at(point, derivatives):
        return thinning.evaluate(code, x, point, derivatives)

    _, _, score, information, _ = at(theta, True)
    for axis, move in enumerate(step * np.eye(3)):
        points = [theta + multiple * move for multiple in (1, 2, 3)]
        weights = np.array([-2.5, 4, -1.5]) / step  # one-sided, and of second order
        slope = weights @ [at(point, False)[1] for point in points]
        assert score[axis] == pytest.approx(slope, rel=1e-5, abs=1e-6)
        bend = weights @ [at(point, True)[2] for point in points]
        assert_allclose(-information[axis], bend, rtol=1e-3, atol=1e-4)


@given(
    st.sampled_from(sorted(KINDS)),
    st.lists(st.integers(0, 12) | st.integers(0, 60), min_size=8, max_size=25),
)
def test_no_other_search_finds_a_higher_likelihood(kind, counts):
    x = np.array([*counts, counts[-1] + 1])
    with collect_warnings():
        fit = ci.ThinningAR(x, kind).fit()

    def loss(theta):
        return -thinning.evaluate(fit.process._kind, x, theta, False)[1]

    assert fit.converged
    assert fit.llf == pytest.approx(-loss(fit.process._theta), abs=1e-6)
    bounds = [(1e-3, 1e3), (0, 1e3), (0, 0.999)]
    other = optimize.minimize(loss, [x.mean(), 1, 0.6], bounds=bounds)
    assert fit.llf >= -other.fun - 1e-6


@pytest.mark.parametrize("kind", ["nb_rcinar", "gp_qinar"])
def test_the_maximum_that_repeated_counts_make_is_found(kind):
    x = np.array([0, 3, 3, 5, 0, 8, 8, 8])
    model = ci.ThinningAR(x, kind)
    with collect_warnings():
        fit = model.fit()

    def loss(theta):
        return -thinning.evaluate(fit.process._kind, x, theta, False)[1]

    bounds = [(0.01, 1e4), (0, 1e4), (0, 0.999)]
    near, far = (
        -optimize.minimize(loss, start, bounds=bounds, method="Nelder-Mead").fun
        for start in ([5, 1, 0.2], [5, 20, 0.7])
    )
    assert far > near + 0.5
    assert fit.llf == pytest.approx(far, abs=1e-4)


@every_kind
def test_standard_errors_match_the_spread_of_estimates(kind):
    process = example(kind)
    fit = ci.ThinningAR(process.simulate(3000, rng=1), kind).fit()
    assert np.all(abs(fit.params - [process.mean, process.dispersion, process.rho]) < 5 * fit.bse)
    bootstrap = fit.bootstrap(200, rng=2, n_jobs=1)
    assert_allclose(bootstrap.bse, fit.bse, rtol=5 / np.sqrt(2 * 200))
    assert_array_equal(fit.bootstrap(20, rng=2, n_jobs=2).replicates, bootstrap.replicates[:20])


@every_kind
@pytest.mark.parametrize("gap", [0, 2])
def test_forecasts_and_totals_against_enumeration(kind, gap):
    forecast = fixed([2, 9] + [None] * gap, kind, missing="skip").forecast(3)
    k = np.arange(200)
    matrix = np.exp(example(kind).transition_logpmf(k[:, None], k))
    laws = [np.linalg.matrix_power(matrix, gap + step)[9] for step in (1, 2, 3)]
    assert_allclose(forecast.pmf[:, :60], np.array(laws)[:, :60], atol=1e-14)
    assert_allclose(forecast.mean, np.array(laws) @ k)
    far = [70, 70, 70]
    assert_allclose(forecast.logpmf(far), np.log(np.array(laws)[:, 70]), rtol=1e-8)
    joint = laws[0][:60, None, None] * matrix[:60, :60, None] * matrix[:60, :60]
    total = np.bincount(np.indices(joint.shape).sum(axis=0).ravel(), joint.ravel())
    assert_allclose(forecast.total().pmf[:60], total[:60], atol=1e-14)


@every_kind
@pytest.mark.parametrize(
    ("params", "last"), [((3000, 1.5, 0.6), 3100), ((60, 40, 0.7), 900), ((2, 1.5, 0.5), 900)]
)
def test_forecasts_of_large_counts_and_after_outliers(kind, params, last):
    forecast = ci.ThinningAR([1, last], kind).fix(params).forecast(3)
    expected = params[0] + (last - params[0]) * params[2] ** np.arange(1, 4)
    assert_allclose(forecast.pmf @ np.arange(forecast.pmf.shape[1]), expected, rtol=1e-9)


@every_kind
def test_everything_after_a_fit(kind, tmp_path):
    x = ci.datasets.load("earthquakes")
    fit = ci.ThinningAR(x, kind).fit()
    assert fit.pit().mean() == pytest.approx(1)
    assert fit.scores()["logarithmic"] == pytest.approx(-fit.llf / fit.nobs)
    assert fit.resid_pearson.index.equals(x.index[1:])
    assert fit.model.name in str(fit.summary())
    extra = fit.process.transition_logpmf(x.iloc[-1], 20)
    assert fit.append(20).llf == pytest.approx(fit.llf + extra)
    fit.save(tmp_path / "fit.json")
    assert ci.load(tmp_path / "fit.json").params.equals(fit.params)


@every_kind
def test_estimates_on_the_bounds(kind):
    with pytest.warns(ci.PoissonLimitWarning):
        fit = ci.ThinningAR(np.tile([3, 3, 4, 4, 5, 5, 4, 4], 10), kind).fit()
    assert fit.params["dispersion"] == 1
    assert fit.llf == pytest.approx(ci.INAR(fit.model.data, innovation="poisson").fit().llf)
    x = np.tile([0, 9, 1, 14], 20)
    with pytest.warns(ci.BoundaryWarning, match="rho is 0"):
        fit = ci.ThinningAR(x, kind).fit()
    assert fit.llf == pytest.approx(fit.process.marginal.logpmf(x[1:]).sum())
    assert np.isfinite(fit.bse).all()
    assert_allclose(fit.forecast(2).pmf[1, :20], fit.process.marginal.pmf(range(20)))


@every_kind
@pytest.mark.parametrize(
    "x", [[0, 0, 0, 0, 2, 0, 0], [7, 7, 7, 6, 6], [5, 0, 0, 0], [0, 1], list(range(30))]
)
def test_awkward_series_give_results_that_can_be_restored(kind, x):
    with collect_warnings():
        fit = ci.ThinningAR(x, kind).fit()
        assert not fit.bse.isna().any()
    assert fit.model.fix(fit.params).llf == pytest.approx(fit.llf, abs=1e-6)


@pytest.mark.parametrize(
    ("call", "error"),
    [
        (lambda: ci.ThinningAR([3] * 9).fit(), ci.DegenerateSeriesError),
        (lambda: ci.ThinningAR([3, 3, None, 5], missing="skip").fit(), ci.DegenerateSeriesError),
        (lambda: ci.ThinningAR([3]), ci.TooShortError),
        (lambda: ci.ThinningAR([3, None, 4], missing="skip"), ci.TooShortError),
        (lambda: ci.ThinningAR([3, None, 4]), ci.MissingValueError),
        (lambda: ci.ThinningAR([3, 10**6]), ci.LimitError),
        (lambda: ci.ThinningAR([3, 4], "poisson"), ci.ParameterError),
        (lambda: ci.ThinningAR([3, 4]).fix([3, 0.5, 0.5]), ci.ParameterError),
    ],
)
def test_refusals(call, error):
    with pytest.raises(error):
        call()
