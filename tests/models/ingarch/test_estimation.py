"""Every law and estimator finds its parameters, and every search ends at a checked maximum."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize

import countinar as ci
from countinar.core._errors import collect_warnings
from countinar.models.ingarch._specification import INITS, METHODS
from tests.models.ingarch import twin
from tests.models.ingarch.twin import DISTS

QUAKES = ci.datasets.load("earthquakes").to_numpy()
SHAPES = {"poisson": [], "negbin": [4.0], "zip": [0.2], "zinb": [4.0, 0.2]}
MEANS = {"identity": [1.5, 0.35, 0.35], "log": [0.4, 0.35, 0.35]}


def quiet_fit(model, *arguments, **options):
    with collect_warnings():
        return model.fit(*arguments, **options)


def assert_near_truth(fit, truth):
    assert fit.converged
    assert (abs(fit.params - truth) < 4.5 * fit.bse).all()
    assert (fit.bse < 0.35 * np.abs(truth)).all()  # so that the first check could have failed


@pytest.mark.parametrize(("dist", "link"), list(itertools.product(DISTS, MEANS)))
def test_every_estimator_recovers_every_law(dist, link):
    truth = [*MEANS[link], *SHAPES.get(dist, [2.5])]
    x = twin.simulate(np.random.default_rng(3), 3000, truth, dist, link)
    model = ci.INGARCH(x, dist=dist, link=link)
    fits = {m: model.fit(m) for m in METHODS if link == "identity" or m != "moments"}
    for fit in fits.values():
        assert_near_truth(fit, truth)
        assert fit.llf <= fits["ml"].llf + 1e-8
    # Under the right law the two kinds of standard error estimate the same thing.
    sandwich = np.sqrt(np.diag(fits["ml"].cov_params("sandwich")))
    assert_allclose(sandwich, fits["ml"].bse, rtol=0.2)


def test_covariates_exposure_and_gaps_are_recovered():
    rng = np.random.default_rng(5)
    n, truth = 3000, [-1.5, 0.3, 0.4, 0.3, -0.4]
    exog, exposure = rng.normal(size=(n, 2)), rng.uniform(500, 3000, n)
    x, m, z = np.empty(n), -5.0, -5.0
    for t in range(n):
        m = truth[0] + truth[1] * z + truth[2] * m + truth[3] * exog[t, 0]
        mean = exposure[t] * np.exp(m + truth[4] * exog[t, 1])
        x[t] = np.nan if rng.random() < 0.1 else rng.poisson(mean)
        z = np.log((1 + (mean if np.isnan(x[t]) else x[t])) / exposure[t])
    options = {"exog": exog, "external": ["x2"], "exposure": exposure, "missing": "skip"}
    assert_near_truth(ci.INGARCH(x, link="log", **options).fit(), truth)


@pytest.mark.parametrize("dist", ["negbin", "genpoisson"])
def test_likelihood_covariance_inverts_the_twin_hessian(dist):
    x, exog = QUAKES[:55], 3 + np.cos(np.arange(55))[:, None]
    options = {"p": [1], "q": [], "link": "log", "init": "mean", "exog": exog, "external": [False]}
    fit = ci.INGARCH(x, dist=dist, **options).fit()

    units = np.maximum(1, abs(fit._values))  # steps in proportion, or rounding swamps a large size

    def llf(point):
        values = point * units
        return twin.log_pmf(dist, x, twin.means(values, x, **options), values[3:]).sum()

    hessian = twin.slopes(lambda point: twin.slopes(llf, point, 1e-3), fit._values / units, 1e-3)
    assert_allclose(units * np.sqrt(np.diag(np.linalg.inv(-hessian))), fit.bse, rtol=1e-6)


def test_moments_match_the_sample_autocorrelations():
    fit = ci.INGARCH(QUAKES).fit("moments")
    w, b, a = fit.params
    d = QUAKES - QUAKES.mean()
    first = b * (1 - a * (a + b)) / (1 - (a + b) ** 2 + b * b)
    assert w / (1 - a - b) == pytest.approx(QUAKES.mean())
    assert_allclose([first, first * (a + b)], [d[1:] @ d[:-1] / (d @ d), d[2:] @ d[:-2] / (d @ d)])


def test_yule_walker_drops_a_negative_lag():
    x = np.tile([0, 1, 4, 9, 4, 1], 10)
    d = x - x.mean()
    with pytest.warns(ci.BoundaryWarning, match="obs.L2 is 0"):
        fit = ci.INGARCH(x, 2, 0).fit("moments")
    assert_allclose(fit.params[1:], [d[1:] @ d[:-1] / (d @ d), 0])


def test_negbin_qmle_takes_its_size_from_the_poisson_fit():
    size = ci.INGARCH(QUAKES, dist="negbin").fit("qmle").params["size"]
    own, given_size = (ci.INGARCH(QUAKES).fit("negbin_qmle", size=s) for s in (None, size))
    assert_allclose([*own.params, *own.bse], [*given_size.params, *given_size.bse], rtol=1e-9)


@pytest.mark.parametrize("dist", DISTS[1:])
def test_underdispersed_counts_end_at_the_poisson_limit(dist):
    x = np.random.default_rng(2).binomial(12, 0.5 + 0.3 * np.sin(np.arange(200) / 4))
    poisson = ci.INGARCH(x, q=0).fit()
    for method in "ml", "qmle":
        with pytest.warns(ci.PoissonLimitWarning):
            fit = ci.INGARCH(x, q=0, dist=dist).fit(method)
        assert fit.llf == pytest.approx(poisson.llf, abs=1e-9)
        assert not fit.bse.isna().any()
        assert "Poisson limit" in str(fit.summary())


@given(
    x=st.lists(st.integers(0, 4) | st.integers(0, 60), min_size=12, max_size=60),
    link=st.sampled_from(list(MEANS)),
    init=st.sampled_from(INITS),
    q=st.integers(0, 1),
)
def test_a_wider_law_never_has_a_lower_likelihood(x, link, init, q):
    x = [1, 3, *x]
    fits = {d: quiet_fit(ci.INGARCH(x, 1, q, d, link, init=init)) for d in DISTS}
    assert all(fit.llf >= fits["poisson"].llf - 1e-7 for fit in fits.values())
    assert all(fit.model._spec.violation(fit._values) is None for fit in fits.values())


@pytest.mark.parametrize("seed", range(6))
def test_no_general_optimiser_does_better(seed):
    rng = np.random.default_rng(seed)
    x = twin.simulate(rng, 60, [1, 0.25, 0.3])
    options = {"p": [1], "q": [1], "link": "identity", "init": "marginal"}
    fit = quiet_fit(ci.INGARCH(x, **options))

    def loss(free):
        level, total, share = free
        theta = [level * (1 - total), total * share, total * (1 - share)]
        means = twin.means(theta, x, **options)
        return (means - x * np.log(means)).sum()

    bounds = [(1e-3, 20), (0, 1 - 1e-6), (0, 1)]
    found = [optimize.minimize(loss, [2, total, 0.3], bounds=bounds).fun for total in (0.3, 0.9)]
    assert -fit.model.fix(fit.params).quasi_llf <= min(found) + 1e-7


def test_flat_likelihoods_stay_within_the_constraints():
    rng = np.random.default_rng(0)
    for x in rng.poisson(3, (150, 100)):
        feedback = rng.uniform(0, 0.999, 10)
        starts = np.column_stack([x.mean() * (1 - feedback), 0 * feedback, feedback])
        fit = ci.INGARCH(x)._fit({"method": "ml"}, starts, only_given_starts=True)
        assert fit.converged
        assert fit.model._spec.violation(fit._values) is None


@pytest.mark.parametrize("offset", [1e6, 1e12])
@pytest.mark.parametrize(
    "options",
    [{"init": "mean"}, {"init": "firstobs", "dist": "negbin"}, {"q": 0, "drop_initial": True}],
)
def test_a_covariate_fits_like_its_standardised_form(options, offset):
    raw = offset + 1000.0 * np.arange(len(QUAKES))
    plain, standard = (
        ci.INGARCH(QUAKES, link="log", exog=x, **options).fit()
        for x in (raw, (raw - raw.mean()) / raw.std())
    )
    units = np.where(plain.params.index == "x1", raw.std(), 1)
    assert plain.llf == pytest.approx(standard.llf, abs=1e-7)
    assert_allclose((plain.params * units)[1:], standard.params[1:], rtol=1e-7)
    assert_allclose((plain.bse * units)[1:], standard.bse[1:], rtol=1e-6)


@pytest.mark.parametrize("link", MEANS)
@pytest.mark.parametrize("unit", [1e-20, 1e20])
def test_the_unit_of_a_covariate_does_not_matter(link, unit):
    x = np.arange(len(QUAKES))[::-1] / 100
    one, other = (ci.INGARCH(QUAKES, link=link, exog=x * u).fit() for u in (1, unit))
    assert_allclose(other.params * [1, 1, 1, unit], one.params, rtol=1e-7)


def test_the_unit_of_exposure_does_not_matter():
    exposure = np.linspace(1, 1.2, len(QUAKES))
    one, other = (ci.INGARCH(QUAKES, exposure=exposure * u).fit() for u in (1, 1e12))
    assert_allclose(other.params * [1e12, 1, 1], one.params, rtol=1e-7)


@pytest.mark.parametrize("unit", [1e-9, 0.37, 1e6])
@pytest.mark.parametrize("method", ["qmle", "exponential_qmle", "ls", "wls", "moments"])
def test_real_data_scale_the_intercept_alone(method, unit):
    counts = ci.INGARCH(QUAKES).fit(method, cov_type="sandwich")
    real = ci.INGARCH(QUAKES * unit, real=True).fit(method)
    assert_allclose(real.params / [unit, 1, 1], counts.params, rtol=1e-6)
    assert_allclose(real.bse / [unit, 1, 1], counts.bse, rtol=1e-6)


@pytest.mark.parametrize("link", MEANS)
def test_counts_near_the_limit(link):
    level = 5e8 if link == "identity" else np.log(5e8)
    truth = [0.3 * level, 0.35, 0.35]
    x = twin.simulate(np.random.default_rng(8), 3000, truth, link=link)
    assert_near_truth(ci.INGARCH(x, link=link).fit(), truth)


@pytest.mark.parametrize("method", METHODS)
def test_a_block_of_paths_fits_as_each_would_alone(method):
    rng = np.random.default_rng(4)
    paths = np.array([twin.simulate(rng, 80, [2, 0.4, 0.3, 5], "negbin") for _ in range(5)])
    paths[2] = 0
    values, statuses = ci.INGARCH(paths[0], dist="negbin").fit_batch(paths, method=method)
    assert statuses.tolist() == [0, 0, 2, 0, 0]
    for row in 0, 1, 3, 4:
        alone = quiet_fit(ci.INGARCH(paths[row], dist="negbin"), method)
        assert values[row].tolist() == alone.params.tolist()


def test_a_nested_start_keeps_the_likelihood_from_falling():
    small = ci.INGARCH(QUAKES, link="log", drop_initial=3).fit()
    w, b, a = small.params
    large = ci.INGARCH(QUAKES, 3, 2, link="log", drop_initial=True)
    assert quiet_fit(large, start_params=[w, b, 0, 0, a, 0]).llf >= small.llf


def test_a_falling_covariate_lowers_the_mean_and_survives_saving(tmp_path):
    coal = ci.datasets.load("coal_disasters")
    step = (np.arange(len(coal)) >= 41)[:, None] * 1.0
    fit = ci.INGARCH(coal, 0, 0, exog=step, falling=True).fit()
    before, after = coal.iloc[:41].mean(), coal.iloc[41:].mean()
    assert_allclose(fit.params, [before, after - before])
    fit.save(tmp_path / "fit.json")
    assert_allclose(ci.load(tmp_path / "fit.json").model.fit().params, fit.params)


@pytest.mark.filterwarnings("ignore::countinar.CountinarWarning")
def test_intervals_cover_under_strong_dependence_where_walds_do_not():
    paths = ci.processes.INGARCHProcess(20, 0.9).simulate(50, 200, rng=1)
    fits = [ci.INGARCH(x, q=0).fit() for x in paths]
    for method, low, high in (("auto", 0.91, 1), ("wald", 0.7, 0.88)):
        lower, upper = np.transpose([fit.conf_int(method=method).iloc[1] for fit in fits])
        assert low <= np.mean((lower <= 0.9) & (upper >= 0.9)) <= high
