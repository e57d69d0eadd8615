import math
from functools import partial

import numpy as np
import pytest
from scipy import stats

import countinar as ci
from countinar.core._errors import collect_warnings
from countinar.stats import (
    after_fit,
    dispersion_test,
    negbin_size_scan,
    neumann_test,
    specification_test,
    variance_test,
)
from tests import reference

QUAKES = ci.datasets.load("earthquakes")
MODEL = partial(ci.INGARCH, init="mean")
WORKED = {
    "earthquakes": "132.1792229 2779.317822 2590.680159 791.4121862 2.596906387 4.698528089 "
    "71.68850623 1.378300683 1.359816871 2.529562987 -72.46895457 -1.508717947 -1.206907611 "
    "2.581655709 5.290939540 5.464253607",
    "ecoli": "741.7132582 22465.21250 21579.80449 897.2934397 5.049080434 24.76103510 "
    "131.9061775 0.8848456954 0.8800551116 4.367709066 171.5682282 1.285569793 2.428088305 "
    "6.439900664 28.01825804 28.22924081",
}


def load(name):
    return QUAKES.to_numpy() if name == "earthquakes" else reference.series(name)


@pytest.mark.parametrize("name", WORKED)
def test_worked_values(name):
    x = load(name)
    fit, m = MODEL(x).fit(), math.floor(len(x) ** 0.8)
    model, empirical = (
        partial(variance_test, fit),
        partial(variance_test, fit, variance="empirical"),
    )
    means = 8 + 0.6 * np.concatenate([[x.mean()], x[:-1]])
    found = [
        model().estimates["T"],
        *(t.estimates["variance"] for t in (empirical(correction=False), empirical(), model())),
        dispersion_test(fit).statistic,
        model().statistic,
        model(m=m).estimates["T"],
        *(t.statistic for t in (empirical(m=m), empirical(m=m, correction=False), model(m=m))),
        model("negbin", 20).estimates["T"],
        empirical("negbin", 20).statistic,
        model("negbin", 20).statistic,
        specification_test(x, means, variance="empirical").statistic,
        specification_test(x, ci.processes.INGARCHProcess(8, 0.6), drop_initial=False).statistic,
        neumann_test(x, lambda _: means).statistic,
    ]
    assert found == pytest.approx([float(word) for word in WORKED[name].split()], rel=1e-6)


@pytest.mark.parametrize(
    ("name", "variance", "low", "high"),
    [
        ("earthquakes", "empirical", 19, 116),
        ("earthquakes", "model", 16, 68),
        ("ecoli", "empirical", 12, 23),
        ("ecoli", "model", 13, 19),
    ],
)
def test_worked_size_scans(name, variance, low, high):
    scan = negbin_size_scan(MODEL(load(name)).fit(), variance=variance)
    assert scan.kept.tolist() == list(range(low, high + 1))
    assert f"{low} to {high}" in repr(scan)


LAWS = {
    ("poisson", None): stats.poisson,
    ("negbin", 7): lambda m: stats.nbinom(7, 7 / (7 + m)),
    ("binomial", 90): lambda m: stats.binom(90, m / 90),
    ("gamma", 12): lambda m: stats.gamma(12, scale=m / 12),
}
WEIGHTS = {
    "qmle": lambda m: 1 / m,
    "negbin_qmle": lambda m: 5 / (m * (5 + m)),
    "exponential_qmle": lambda m: 1 / m**2,
    "ls": np.ones_like,
    "wls": lambda _: 1 / recursion(MODEL(QUAKES).fit("ls").params.to_numpy())[0],
}


def recursion(theta):
    count = mean = QUAKES.mean()
    gradient, means, gradients = np.zeros(3), [], []
    for value in QUAKES:
        gradient = np.array([1, count, mean]) + theta[2] * gradient
        count, mean = value, theta[0] + theta[1] * count + theta[2] * mean
        means.append(mean)
        gradients.append(gradient)
    return np.array(means), np.array(gradients)


@pytest.mark.parametrize(("null", "size"), LAWS)
@pytest.mark.parametrize("method", WEIGHTS)
def test_every_estimator_and_law_matches_the_matrix_formula(method, null, size):
    fit = MODEL(QUAKES).fit(method, **({"size": 5} if method == "negbin_qmle" else {}))
    means, g = recursion(fit.params.to_numpy())
    n, m, w, law = len(means), 60, WEIGHTS[method](means), LAWS[null, size]
    kappa, skew, kurtosis = law(means).stats("vsk")
    slope = (law(means + 1e-3).var() - law(means - 1e-3).var()) / 2e-3
    e = (QUAKES.to_numpy() - means) ** 2 - kappa
    s = g * (w * (QUAKES.to_numpy() - means))[:, None]
    h = np.linalg.solve(g.T * w @ g, slope @ g)
    pieces = {
        "empirical": (e @ e, s.T @ s, e @ s),
        "model": ((kurtosis + 2) @ kappa**2, g.T * w**2 * kappa @ g, w * skew * kappa**1.5 @ g),
    }
    for variance, (sigma2, information, cross) in pieces.items():
        expected = (sigma2 + m / n * (h @ information @ h - 2 * h @ cross)) / n
        test = variance_test(fit, null, size, m, variance)
        assert test.statistic == pytest.approx(e[:m].sum() / math.sqrt(m * expected), rel=1e-6)


def test_a_users_function_matches_the_named_law():
    fit = MODEL(QUAKES).fit()
    named = variance_test(fit, "negbin", 9, variance="empirical")
    assert variance_test(fit, lambda m: m + m**2 / 9).statistic == pytest.approx(named.statistic)


def test_alternatives():
    fit = MODEL(QUAKES).fit()
    both, above, below = (
        dispersion_test(fit, alternative=a, variance="empirical")
        for a in ("two-sided", "greater", "less")
    )
    assert both.pvalue == pytest.approx(2 * stats.norm.sf(both.statistic))
    assert [above.pvalue, below.pvalue] == pytest.approx([both.pvalue / 2, 1 - both.pvalue / 2])
    assert both.critical_value() == pytest.approx(stats.norm.isf(0.025))


@pytest.mark.parametrize(
    ("dist", "method"), [("negbin", "ml"), ("negbin", "qmle"), ("poisson", "moments")]
)
def test_other_fits_have_their_mean_refitted(dist, method):
    test = variance_test(MODEL(QUAKES, dist=dist).fit(method))
    assert test.statistic == pytest.approx(4.698528089)


def test_given_parameters_are_a_specification_test():
    fit = MODEL(QUAKES, q=0).fix([8, 0.6])
    assert variance_test(fit).statistic == pytest.approx(5.290939540)


def test_gaps_are_left_out():
    x = QUAKES.to_numpy().astype(float)
    x[[10, 50]] = np.nan
    fit = MODEL(x, missing="skip").fit()
    total = np.sum(fit.resid**2 - fit.fittedvalues) / math.sqrt(105)
    assert variance_test(fit).estimates["T"] == pytest.approx(total)


def test_an_unidentified_parameter_does_no_harm():
    x = [1, 7] * 40
    with collect_warnings():
        larger, smaller = MODEL(x).fit(), MODEL(x, p=0, q=0).fit()
    expected = variance_test(smaller).statistic
    assert variance_test(larger).statistic == pytest.approx(expected, rel=0.05)


@pytest.mark.parametrize(
    ("model", "fit_options"),
    [
        (MODEL, {}),
        (ci.INGARCH, {"method": "ls"}),
        (partial(MODEL, q=0, drop_initial=True), {"method": "exponential_qmle"}),
        (partial(MODEL, link="log"), {"method": "negbin_qmle", "size": 4}),
        (partial(MODEL, exog=np.arange(150) % 7, exposure=np.linspace(1, 1.2, 150)), {}),
        (partial(MODEL, dist="negbin"), {}),
        (MODEL, {"method": "wls"}),
    ],
)
def test_block_forms_match_the_tests_on_each_series(model, fit_options):
    on_fits = [variance_test, dispersion_test, partial(variance_test, null=np.square, m=40)]
    tests = [after_fit(test, model, **fit_options) for test in on_fits]
    null = ci.processes.INGARCHProcess(1, 0.3, 0.4)
    tests += [
        partial(test, means=m) for test in (specification_test, neumann_test) for m in (null, 3)
    ]
    slow = [lambda x, test=test: test(x) for test in tests]
    studies = ci.rejection_rate(null, tests + slow, 150, 12, rng=1)
    for fast, plain in zip(studies[: len(tests)], studies[len(tests) :], strict=True):
        assert fast.statistics == pytest.approx(plain.statistics, abs=1e-6)
        assert fast.pvalues == pytest.approx(plain.pvalues, abs=1e-6)


@pytest.mark.parametrize(
    ("null", "shape"),
    [
        ("poisson", {}),
        ("negbin", {"size": 8}),
        ("binomial", {"trials": 12}),
        ("gamma", {"shape": 9}),
    ],
)
def test_z_is_standard_normal_under_each_law(null, shape):
    process = ci.processes.INGARCHProcess(1, 0.4, dist=null, **shape)
    test = partial(variance_test, null=null, size=next(iter(shape.values()), None))
    model = partial(MODEL, q=0, real=null == "gamma")
    z = ci.rejection_rate(
        process, after_fit(test, model, method="qmle"), 4000, 1000, rng=2
    ).statistics
    assert z.mean() == pytest.approx(0, abs=5 / math.sqrt(1000))
    assert z.std() == pytest.approx(1, abs=5 / math.sqrt(2000))


def test_refusals():
    fit = MODEL(QUAKES).fit()
    for options, words in [
        ({"null": "negbin"}, "known in advance"),
        ({"size": 3}, "Leave it out"),
        ({"null": "binomial", "size": 30}, "30 trials"),
        ({"null": np.sqrt, "variance": "model"}, "higher moments"),
        ({"null": np.negative}, "not negative"),
        ({"m": 108}, "at most"),
    ]:
        with pytest.raises(ci.ParameterError, match=words):
            variance_test(fit, **options)
    with pytest.raises(ci.UnsupportedError, match="INGARCH"):
        variance_test(ci.INAR(QUAKES, innovation="poisson").fit())
    with pytest.raises(ci.ParameterError, match="after_fit"):
        ci.rejection_rate(ci.processes.INGARCHProcess(3), variance_test, 50, 5)
    for means in ([1, 2], -1, np.full(107, np.nan)):
        with pytest.raises(ci.ParameterError, match="means"):
            neumann_test(QUAKES, means)


@pytest.mark.parametrize("test", [specification_test, neumann_test])
def test_constant_and_short_series_are_refused(test):
    with pytest.raises(ci.DegenerateSeriesError):
        test([2] * 20, 2)
    with pytest.raises(ci.TooShortError):
        test([1, 2], 2)
    with pytest.raises(ci.DegenerateSeriesError):
        variance_test(MODEL([2] * 20).fix([1, 0.2, 0.2]))


@pytest.mark.parametrize(("mean", "alpha", "n"), [(0.5, 0.3, 120), (4, 0.5, 70), (1000, 0.9, 50)])
def test_the_default_tests_hold_their_level(mean, alpha, n):
    process = ci.processes.INGARCHProcess(mean * (1 - alpha), alpha)
    tests = [after_fit(dispersion_test, partial(ci.INGARCH, q=0))]
    tests += [partial(test, means=process) for test in (specification_test, neumann_test)]
    for study in ci.rejection_rate(process, tests, n, 6000, rng=1):
        assert 0.03 < study.rate < 0.07


def test_the_adjusted_pvalue_of_independent_counts_is_halls():
    x = QUAKES.to_numpy()
    n, residuals = len(x), x - x.mean()
    terms = residuals**2 * n / (n - 1) - x
    u = math.sqrt(n) * terms.mean() / terms.std(ddof=1)
    g = stats.moment(terms, 3) / terms.std(ddof=1) ** 3 / math.sqrt(n)
    expected = 2 * stats.norm.sf(u + g * u**2 / 3 + g**2 * u**3 / 27 + g / 6)
    assert dispersion_test(MODEL(x, p=0, q=0).fit()).pvalue == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
@pytest.mark.parametrize("slope", [1.3, 2.5])
def test_the_adjusted_critical_value_at_the_pvalue_is_the_statistic(alternative, slope):
    test = variance_test(MODEL(QUAKES).fit(), lambda m: slope * m, alternative=alternative)
    expected = abs(test.statistic) if alternative == "two-sided" else test.statistic
    assert test.critical_value(test.pvalue) == pytest.approx(expected)
