import itertools
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import linalg, optimize, special, stats

import countinar as ci
from countinar.core._errors import collect_warnings
from countinar.stats import serial_test
from tests import reference

LAGGED = ["q_acf", "q_pacf", "ljung_box"]
ALL = ["modified_score", "centred_score", "score", "lr", "lr_tilde", "lr_star", "runs", *LAGGED]


def asymptotic(x, statistic, **options):
    with collect_warnings():
        return serial_test(x, statistic, method="asymptotic", **options)


def pairs(x, x0):
    x = np.array([0, *x] if x0 == "zero" else x, dtype=float)
    return x[:-1], x[1:]


def plain_lr(x, x0="condition"):
    u, y = pairs(x, x0)
    j = np.arange(max(x) + 1)[:, None]

    def loglik(a):
        terms = stats.binom.logpmf(j, u, a) + stats.poisson.logpmf(y - j, y.mean() - a * u.mean())
        return special.logsumexp(terms, axis=0).sum()

    grid = np.linspace(0, 1 - 1e-12, 41) * min(1, y.mean() / u.mean())
    values = [loglik(a) for a in grid]
    best = int(np.argmax(values))
    ends = grid[max(best - 1, 0)], grid[min(best + 1, 40)]
    peak = optimize.minimize_scalar(lambda a: -loglik(a), bounds=ends, options={"xatol": 1e-10})
    return 2 * (max(-peak.fun, values[best]) - values[0])


def plain(x, statistic, lags=1, x0="condition"):
    """The textbook formulas."""
    x = np.asarray(x, dtype=float)
    size, d = len(x), x - x.mean()
    r = np.array([d[j:] @ d[: size - j] for j in range(lags + 2)]) / (d @ d)
    if statistic == "modified_score":
        return math.sqrt(size) * r[1]
    if statistic == "centred_score":
        return math.sqrt(size) * r[1] * (d @ d) / x.sum()
    if statistic == "ljung_box":
        return size * (size + 2) * sum(r[j] ** 2 / (size - j) for j in range(1, lags + 1))
    if statistic in LAGGED:
        total = 0
        for j in range(2, lags + 2):
            value = r[j] if statistic == "q_acf" else linalg.solve_toeplitz(r[:j], r[1 : j + 1])[-1]
            total += (value * (d @ d)) ** 2 / (d[j:] ** 2 @ d[:-j] ** 2)
        return total
    if statistic == "runs":
        above = d[d != 0] > 0
        runs, n = len(list(itertools.groupby(above))), len(above)
        c = 2 * above.sum() * (~above).sum()
        return (runs - 1 - c / n) / np.sqrt(c * (c - n) / (n**2 * (n - 1)))
    u, y = pairs(x, x0)
    m, low, p, w = y.mean(), u.sum(), u @ y, (u * y) @ (u + y - 1)

    def z(rate):
        v1, v2 = p / rate - low, -low + 2 * p / rate - w / rate**2
        return max(-v1 / v2, 0) * v1

    if statistic == "score":
        return (p / m - low) / math.sqrt(len(y))
    if statistic == "lr_tilde":
        return (m + 1) * z(m)
    k, e = w / low - (p / low) ** 2, p / low - m
    rate = m - m * u.mean() * k * e / ((k + e * e) ** 2 - u.mean() * k * (m - e))
    return z(rate) / (rate + 1)


@pytest.mark.parametrize("statistic", [name for name in ALL if name != "lr"])
@given(x=st.lists(st.integers(0, 30), min_size=8, max_size=60), zero=st.booleans())
def test_statistics_match_the_textbook_formulas(statistic, x, zero):
    assume(len(set(x)) > 3)
    options = {"lags": 3 if statistic in LAGGED else 1, "x0": "zero" if zero else "condition"}
    with np.errstate(all="ignore"):
        expected = plain(x, statistic, **options)
    assume(np.isfinite(expected))
    assert asymptotic(x, statistic, **options).statistic == pytest.approx(expected, 1e-7, 1e-9)


def lr_cases():
    rng = np.random.default_rng(0)
    yield from (rng.poisson(mean, 30) for mean in (0.4, 3, 3, 20, 300))
    yield from (rng.binomial(12, 0.85, 25) for _ in range(4))  # a peak away from alpha = 0
    yield 400 + rng.integers(0, 3, 20)
    yield from ([1, 1, 2, 4, 4, 7], [9, 7, 4, 4, 1, 0], [0, 0, 50, 0, 1, 0])  # peaks on the ends


@pytest.mark.parametrize("x0", ["condition", "zero"])
@pytest.mark.parametrize("x", list(lr_cases()))
def test_likelihood_ratio_matches_a_plain_search(x, x0):
    assert asymptotic(x, "lr", x0=x0).statistic == pytest.approx(plain_lr(x, x0), abs=1e-7)


def test_earthquake_values():
    x = ci.datasets.load("earthquakes")
    found = [round(asymptotic(x, name).statistic, 1) for name in ("lr_star", "lr", "lr_tilde")]
    assert found == [4.6, 64.7, 181.6]


# score, alpha at the mean, lambda, alpha at it, Z~, Z*, its p-value, LR and the two ML estimates
WORKED = {
    ("cuts", "condition"): "11.71138839 0.09086821601 5.182697260 0.1392526631 82.82369375 "
    "6.429385716 0.005612369663 54.74610206 0.4309252 3.487342",
    ("cuts", "zero"): "11.67680989 0.09094354635 5.194833586 0.1388320252 82.98110936 "
    "6.344187948 0.005888325429 53.32119885 0.4209725 3.568909",
    ("polio", "condition"): "9.957101353 0.06463305159 1.256606901 0.06645837886 19.47180048 "
    "4.477787428 0.01716907380 19.24283012 0.1848562 1.100008",
    ("polio", "zero"): "10.08758150 0.06484609900 1.249049039 0.06657487423 19.78346404 "
    "4.566990705 0.01629688640 19.72665085 0.1868835 1.090830",
}


@pytest.mark.parametrize(("name", "x0"), WORKED)
def test_worked_likelihood_values(name, x0):
    x, expected = reference.series(name), [float(word) for word in WORKED[name, x0].split()]
    score, tilde, star, lr = (
        asymptotic(x, statistic, x0=x0) for statistic in ("score", "lr_tilde", "lr_star", "lr")
    )
    found = [score.statistic, tilde.estimates["alpha"], star.estimates["lambda"]]
    found += [star.estimates["alpha"], tilde.statistic, star.statistic, star.pvalue, lr.statistic]
    assert found == pytest.approx(expected[:8], rel=1e-9)
    assert list(lr.estimates.values()) == pytest.approx(expected[8:], rel=5e-7)


MOMENTS = {
    "cuts": "-5.574203660 11.66463827 6.115376889 9.701257315 15.21157493 23.95587916 0.3867993465 "
    "3.323432072 7.552810709 38.34063705 59.47886576 66.23617547 2.377254827",
    "polio": "-3.453475903 9.984712604 3.821028969 5.973170438 10.93259328 13.30481299 1.037161649 "
    "4.247133473 6.866256005 14.86254255 21.44213116 23.36293356 2.150110195",
}


@pytest.mark.parametrize("name", MOMENTS)
def test_worked_moment_values_and_surface(name):
    x = reference.series(name)
    found = [asymptotic(x, s).statistic for s in ("runs", "centred_score", "modified_score")]
    found += [asymptotic(x, s, lags=k).statistic for s in LAGGED for k in (1, 5, 10)]
    with pytest.warns(ci.ApproximationWarning, match="assumes Poisson"):
        surface = serial_test(x, "lr_tilde", method="response_surface", x0="zero")
    found.append(surface.critical_value())
    assert found == pytest.approx([float(word) for word in MOMENTS[name].split()], rel=1e-9)


@pytest.mark.parametrize("statistic", ALL)
def test_permutation_pvalue_matches_full_enumeration(statistic):
    x, resamples = [0, 1, 1, 4, 6], 20_000
    sign = -1 if statistic == "runs" else 1
    values = [sign * asymptotic(p, statistic).statistic for p in itertools.permutations(x)]
    exact = np.mean(np.array(values) >= values[0] - 1e-9)
    with collect_warnings():
        pvalue = serial_test(x, statistic, n_resamples=resamples, rng=1).pvalue
    assert abs(pvalue - exact) <= 5 * math.sqrt(exact * (1 - exact) / resamples) + 1 / resamples


def test_a_seed_fixes_the_permutations_for_any_number_of_threads():
    x = ci.datasets.load("strikes")
    one, two = (serial_test(x, n_resamples=50_000, rng=3, n_jobs=jobs) for jobs in (1, 2))
    assert np.array_equal(one.null_distribution, two.null_distribution)
    assert serial_test(x, "centred_score", rng=3).pvalue == serial_test(x, rng=3).pvalue


def test_limit_laws():
    x = np.random.default_rng(2).poisson(3, 80)
    runs, box, lr = asymptotic(x, "runs"), asymptotic(x, "ljung_box", lags=4), asymptotic(x, "lr")
    assert runs.pvalue == pytest.approx(stats.norm.cdf(runs.statistic))
    assert runs.critical_value(0.05) == pytest.approx(stats.norm.ppf(0.05))
    assert box.pvalue == pytest.approx(stats.chi2.sf(box.statistic, 4))
    assert box.critical_value(0.01) == pytest.approx(stats.chi2.isf(0.01, 4))
    assert lr.critical_value(0.05) == pytest.approx(stats.chi2.isf(0.1, 1))
    assert asymptotic([0, 5] * 10, "lr").pvalue == 1


def test_huge_counts_lose_no_accuracy():
    x = np.random.default_rng(4).poisson(5, 200)
    expected = plain(x, "modified_score")
    assert asymptotic(x + 999_999_000, "modified_score").statistic == pytest.approx(expected, 1e-12)
    u, y = pairs(x, "condition")
    score = (u - u.mean()) @ (y - y.mean()) / (y.mean() + 999_999_000) / math.sqrt(199)
    assert asymptotic(x + 999_999_000, "score").statistic == pytest.approx(score, 1e-9, abs=0)


def test_response_surface_gives_a_bound_and_keeps_to_its_range():
    x = np.random.default_rng(5).poisson(3, 100)
    test = serial_test(np.sort(x), "centred_score", method="response_surface")
    assert test.critical_value(0.01) == pytest.approx(2.312 - 0.05089)
    assert test.pvalue == 0.01
    assert "p-value < 0.01" in str(test)
    with pytest.raises(ci.ParameterError, match="levels"):
        test.critical_value(0.1)
    for series, statistic in [(x[:20], "score"), (x + 30, "score"), (x, "lr_star"), (x, "runs")]:
        with pytest.raises(ci.UnsupportedError, match="permutation"):
            serial_test(series, statistic, method="response_surface")


@pytest.mark.parametrize("statistic", ALL)
def test_constant_and_short_series_are_refused(statistic):
    with pytest.raises(ci.DegenerateSeriesError, match="varies"):
        serial_test([4] * 30, statistic)
    with pytest.raises(ci.TooShortError, match="at least 3"):
        serial_test([1, 2], statistic)


def test_bad_options_are_refused():
    x = [1, 0, 3, 2, 5]
    assert asymptotic(x, "ljung_box", lags=4).statistic > 0
    for statistic, lags in [("ljung_box", 5), ("q_acf", 4), ("q_pacf", 4)]:
        with pytest.raises(ci.TooShortError, match="fewer lags"):
            serial_test(x, statistic, lags)
    for options in [{"lags": 2}, {"x0": 0}, {"method": "exact"}, {"n_resamples": 0}]:
        with pytest.raises(ci.ParameterError):
            serial_test(x, **options)
    with pytest.raises(ci.LimitError):
        serial_test([10**7, 1, 2], "lr")


@pytest.mark.parametrize("statistic", ["score", "lr", "lr_tilde", "lr_star"])
@pytest.mark.parametrize("x", [[0, 0, 0, 3], [3, 0, 0, 0]])
def test_a_zero_denominator_is_nan_with_a_warning(statistic, x):
    with pytest.warns(ci.DegenerateSeriesWarning, match="zero denominator"):
        test = serial_test(x, statistic)
    assert math.isnan(test.statistic)
    assert math.isnan(test.pvalue)


def test_a_breakdown_of_larssons_estimate_warns():
    with pytest.warns(ci.ApproximationWarning, match="broken down"):
        serial_test([10, 30] * 8, "lr_star", n_resamples=9)


def test_the_result_prints_like_r():
    text = str(serial_test(pd.Series([1, 3, 4, 6, 7, 9], name="cases"), n_resamples=99))
    assert "data:  cases" in text
    assert "permutations = 99, p-value" in text
