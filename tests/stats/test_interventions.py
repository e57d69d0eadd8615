import pickle
from functools import partial

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import countinar as ci
from countinar.stats import detect_interventions, intervention_covariates, intervention_test
from tests.reference import recorded_cases, series

COAL = ci.datasets.load("coal_disasters")
QUAKES = ci.datasets.load("earthquakes")
N = 40
asymptotic_test = partial(intervention_test, method="asymptotic")


def rich_fit(link, init, dist, gaps, drop=False):
    source = np.random.default_rng(5)
    x = QUAKES.to_numpy(float)[:N]
    x[list(gaps)] = np.nan
    model = ci.INGARCH(
        x, [1, 4], [1, 3], dist, link, source.random((N, 2)), [False, True],
        source.uniform(0.5, 2, N), init, drop, "skip",
    )  # fmt: skip
    extra = [2.5] * (init == "estimate") + [3.0] * (dist != "poisson")
    return model.fix([0.7, 0.25, 0.1, 0.3, 0.1, 0.2, 0.3, *extra])


def test_covariates():
    frame = intervention_covariates(COAL.index[:4], [0, 1, 2], [1, 0, 0.5])
    assert frame.to_dict("list") == {
        "shift_0": [1, 1, 1, 1],
        "spike_1": [0, 1, 0, 0],
        "decay0.5_2": [0, 0, 1, 0.5],
    }
    assert frame.index[0] == 1851


@pytest.mark.parametrize("link", ["identity", "log"])
def test_statistic_matches_numerical_derivatives(link):
    x, theta, step = QUAKES.to_numpy(), np.array([0.6, 0.35, 0.4, 0, 0]), 1e-6
    columns = intervention_covariates(len(x), [30, 60], [1, 0.5]).to_numpy()

    def means(b):
        z = m = b[0] / (1 - b[1] - b[2])
        predictors = []
        for count, row in zip(x, columns, strict=True):
            m = b[0] + b[1] * z + b[2] * m + b[3] * row[0]
            predictors.append(m + b[4] * row[1])
            z = np.log1p(count) if link == "log" else count
        return np.exp(predictors) if link == "log" else np.array(predictors)

    mean = means(theta)
    d = np.array([(means(theta + h) - means(theta - h)) / (2 * step) for h in step * np.eye(5)])
    g, g1, score = (d / mean) @ d.T, (d * (1 / mean + 1 / 7)) @ d.T, d[3:] @ (x / mean - 1)
    c = np.hstack([-g[3:, :3] @ np.linalg.inv(g[:3, :3]), np.eye(2)])
    expected = score @ np.linalg.solve(c @ g1 @ c.T, score)
    fit = ci.INGARCH(x, dist="negbin", link=link).fix([*theta[:3], 7])
    test = intervention_test(fit, [30, 60], [1, 0.5], external=[False, True])
    assert_allclose(test.statistic, expected, rtol=1e-6)
    assert_allclose(test.pvalue, stats.chi2.sf(test.statistic, 2))
    assert_allclose(test.critical_value(0.05), stats.chi2.isf(0.05, 2))


@given(
    st.sampled_from(["identity", "log"]),
    st.sampled_from(["marginal", "iid", "firstobs", "zero", "mean", "estimate"]),
    st.sampled_from(["poisson", "negbin", "genpoisson"]),
    st.sets(st.integers(1, N - 2), max_size=6),
    st.sampled_from([0, 0.6, 1]),
    st.tuples(st.booleans(), st.booleans(), st.sampled_from([None, "ml", "qmle"])),
)
def test_scan_equals_the_test_at_each_time(link, init, dist, gaps, delta, switches):
    external, drop, method = switches
    fit = rich_fit(link, init, dist, gaps, drop)
    if method:
        fit = fit.model.from_estimate(fit.estimate, {"method": method})
    assume(not {4, 5, 6} <= gaps)  # else a shift at 7 can be the intercept itself
    taus = [t for t in (7, 8, 15, 22, 31, N - 1) if t not in gaps]
    scan = detect_interventions(fit, delta, external=external, n_resamples=0).scan
    expected = [asymptotic_test(fit, tau, delta, external=external).statistic for tau in taus]
    assert_allclose(scan.loc[taus, delta], expected, rtol=1e-7, atol=1e-9)


def test_scan_stays_accurate_on_a_long_series():
    process = ci.processes.INGARCHProcess(0.3, 0.15, 0.8)
    fit = ci.INGARCH(process.simulate(100_000, rng=0)).fix([0.3, 0.15, 0.8])
    scan = detect_interventions(fit, 1, n_resamples=0).scan[1.0]
    for tau in (50, 99_990):
        assert_allclose(scan[tau], intervention_test(fit, tau, 1).statistic, rtol=1e-6)


@pytest.mark.parametrize(
    "case", recorded_cases("tscount", "interventions", lambda case: "exact" in case["results"])
)
def test_recorded_statistics(case):
    spec, args, results = case["fit_args"], case["args"], case["results"]
    size = [1 / results["sigmasq"]] if results["sigmasq"] else []
    fit = ci.INGARCH(
        series(case["data"]), spec["past_obs"], spec["past_mean"], "negbin" if size else "poisson",
        spec["link"], init=spec["init.method"],
    ).fix(results["coefficients"] + size)  # fmt: skip
    ((field, expected),) = results["exact"].items()
    if field == "test_statistic":
        tau = np.array(args["tau"]) - 1
        found = intervention_test(fit, tau, args["delta"], external=args["external"]).statistic
    else:
        search = detect_interventions(fit, args["delta"], external=args["external"], n_resamples=0)
        found = search.scan.iloc[:, 0]
    assert_allclose(found, expected, rtol=1e-8, atol=1e-8)


def test_known_time_test_holds_its_level():
    paths = ci.processes.INGARCHProcess(3, 0.4, dist="negbin", size=4).simulate(300, 400, rng=2)
    values = [asymptotic_test(ci.INGARCH(x, 1, 0, "negbin").fit(), 150).statistic for x in paths]
    assert abs(np.mean(values) - 1) < 5 * np.sqrt(2 / 400)


def test_bootstrap_pvalues_are_uniform_without_an_intervention():
    paths = ci.processes.INGARCHProcess(3, 0.4).simulate(100, 200, rng=3)
    fits = (ci.INGARCH(x, 1, 0).fit() for x in paths)
    options = {"n_resamples": 19, "max_interventions": 0}
    pvalues = [detect_interventions(fit, 1, rng=i, **options).pvalue for i, fit in enumerate(fits)]
    assert abs(np.mean(pvalues) - 0.525) < 5 * np.sqrt(1 / 12 / 200)


@pytest.mark.parametrize("method", ["keep", "clean"])
@pytest.mark.parametrize("link", ["identity", "log"])
def test_finds_the_fall_in_coal_mining_disasters(link, method):
    fit = ci.INGARCH(COAL, q=0, link=link).fit()
    found = detect_interventions(fit, n_resamples=199, method=method, rng=1)
    (row,) = found.interventions.itertuples()
    assert 1885 <= row.time <= 1895
    assert (row.delta, row.tau) == (1, row.time - 1851)
    assert row.size < 0
    assert found.statistic > found.critical_value()
    assert_allclose(found.fit.params.iloc[-1], row.size, rtol=1e-6)
    assert_array_equal(found.cleaned[: row.tau], COAL[: row.tau])
    # Cleaning brings the later mean back to the earlier one, near 3.
    assert abs(found.cleaned[row.tau :].mean() - COAL[: row.tau].mean()) < 0.5
    assert str(row.time) in str(found)


@pytest.mark.filterwarnings("ignore::countinar.ResamplingWarning")
def test_a_persistent_model_locates_the_fall_and_says_that_it_may_mask_it():
    found = detect_interventions(ci.INGARCH(COAL).fit(), n_resamples=99, rng=1)
    assert (found.time, found.delta) == (1887, 1)
    assert found.size < 0
    assert "q=0" in str(found)


@pytest.mark.parametrize("method", ["keep", "clean"])
def test_finds_several_planted_interventions(method):
    columns = intervention_covariates(300, [100, 220], [1, 0])
    x = ci.processes.INGARCHProcess(4, 0.3, exog_coefs=[5, 45]).simulate(300, rng=4, exog=columns)
    fit = ci.INGARCH(x, 1, 0).fit()
    found = detect_interventions(fit, [0, 1], n_resamples=199, level=0.01, method=method, rng=0)
    shift, spike = found.interventions.sort_values("tau").itertuples()
    assert (shift.delta, spike.delta, spike.tau) == (1, 0, 220)
    assert abs(shift.tau - 100) < 10
    assert found.cleaned[220] < 25


@pytest.mark.filterwarnings("ignore::countinar.ResamplingWarning")
def test_a_large_spike_is_not_taken_for_a_shift():
    x = ci.datasets.load("strikes").to_numpy(copy=True)
    x[53] = 60
    found = detect_interventions(ci.INGARCH(x).fit(), n_resamples=99, max_interventions=0, rng=1)
    assert (found.tau, found.delta) == (53, 0)


def test_a_seed_gives_one_result_for_any_threads_and_results_pickle():
    fit = ci.INGARCH(QUAKES, 1, 0, "negbin").fit()
    one, two = (detect_interventions(fit, n_resamples=300, rng=8, n_jobs=k) for k in (1, 2))
    assert_array_equal(one.null_distribution, two.null_distribution)
    assert str(pickle.loads(pickle.dumps(one))) == str(one)
    assert one.plot().get_xlabel() == "year"


def test_a_fit_with_a_fall_forecasts_and_is_saved(tmp_path):
    fit = intervention_test(ci.INGARCH(COAL, q=0).fit(), 39).fit
    intercept, slope, fall = fit.params
    assert_allclose(fit.forecast(1, exog=[1]).mean, intercept + fall + slope * COAL.iloc[-1])
    fit.save(tmp_path / "fit.json")
    assert_allclose(ci.load(tmp_path / "fit.json").llf, fit.llf)


def test_bad_input_is_refused():
    fit = ci.INGARCH(QUAKES, 1, 0).fit()
    with pytest.raises(ci.ParameterError, match="get_loc"):
        intervention_test(fit, 1950)
    for arguments in [(2.5, 1), ([], 1), (3, 1.5), ([3, 4], [1, 1, 1]), ("x", 1)]:
        with pytest.raises(ci.ParameterError):
            intervention_test(fit, *arguments)
    with pytest.raises(ci.CovariateError):
        intervention_test(fit, [5, 5], 1)
    with pytest.raises(ci.DegenerateSeriesError):
        detect_interventions(ci.INGARCH(QUAKES, 0, 0).fit(), 1, taus=0)
    with pytest.raises(ci.UnsupportedError):
        detect_interventions(QUAKES)
    with pytest.warns(ci.ApproximationWarning, match="at least 59"):
        detect_interventions(fit, n_resamples=10, rng=0)


@pytest.mark.filterwarnings("ignore::countinar.ResamplingWarning")
def test_a_level_shift_under_strong_dependence_holds_its_level():
    def test(x, rng):
        return intervention_test(ci.INGARCH(x, q=0).fit(), 50, n_resamples=19, rng=rng)

    process = ci.processes.INGARCHProcess(2, 0.9)
    study = ci.rejection_rate(process, test, 100, 1000, rng=1, n_jobs=1)
    assert 0.03 < study.rate < 0.08
    assert np.mean(study.statistics > stats.chi2.isf(0.05, 1)) > 0.1


@pytest.mark.parametrize("gaps", [(), (9, 20)])
def test_the_joint_bootstrap_matches_the_compiled_one(gaps, monkeypatch):
    x = QUAKES.to_numpy(float)
    x[list(gaps)] = np.nan
    fit = ci.INGARCH(x, dist="negbin", missing="skip").fit()
    run = partial(intervention_test, fit, 40, 0.7, n_resamples=20, rng=1)
    compiled = run().null_distribution
    monkeypatch.setattr("countinar.stats._intervention_score.MAX_SCAN_LAG", 0)
    assert_allclose(run().null_distribution, compiled, rtol=1e-5)
