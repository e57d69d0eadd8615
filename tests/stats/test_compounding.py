import math
from functools import partial

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import stats

import countinar as ci
from countinar.stats import compounding_approximation, compounding_test
from tests import reference

QUAKES = ci.datasets.load("earthquakes")
FITS = {
    "moments": {"estimator": "moments", "end_correction": False},
    "corrected moments": {"estimator": "moments"},
    "ml": {},
    "ingarch": {"q": 1},
    "specified": {"params": (8, 0.6)},
}


@pytest.mark.parametrize(
    ("fit", "r", "expected"),
    [
        ("moments", 2, [1.0358956294, 0.9989494014, 0.0075279875, 1.0113318389]),
        ("moments", 3, [1.1172799993, 0.9984241020, 0.0224200216, 1.0353017559]),
        ("moments", 4, [1.2570901627, 0.9978988027, 0.0459268114, 1.0734416850]),
        ("ml", 2, [1.0372514760, 1, 0.0075634755, 1.0124408102]),
        ("ml", 3, [1.1193570419, 1, 0.0229115249, 1.0376861048]),
        ("ml", 4, [1.2601888895, 1, 0.0471509363, 1.0775563886]),
        ("ingarch", 2, [1.0335554863, 1, 0.0076462900, 1.0125770278]),
        ("ingarch", 3, [1.1092240140, 1, 0.0231677306, 1.0381075257]),
        ("ingarch", 4, [1.2378605519, 1, 0.0477102372, 1.0784763567]),
        ("specified", 2, [1.0122993069, 1, 0.0446338324, 1.0734161211]),
    ],
)
def test_worked_values_on_the_earthquakes(fit, r, expected):
    test = compounding_test(QUAKES, r=r, **FITS[fit])
    found = [test.statistic, test.mean, test.sd, test.critical_value()]
    assert found == pytest.approx(expected, abs=1e-7 if fit in ("ml", "ingarch") else 1e-10)
    assert test.pvalue == pytest.approx(stats.norm.sf(test.z))


@pytest.mark.parametrize(
    ("options", "estimates"),
    [
        (FITS["moments"], [8.3285641317, 0.5699052306]),
        ({}, [7.9478924336, 0.5902588074]),
        ({"q": 1}, [2.6988037, 0.39215510, 0.46981021, 9.1187185]),
        ({"p": 2}, [6.4264839245, 0.4734071627, 0.1954543018]),
    ],
)
def test_worked_estimates(options, estimates):
    found = compounding_test(QUAKES, **options).estimates
    assert list(found.values()) == pytest.approx(estimates, rel=1e-6)


def test_worked_second_order_statistic():
    assert compounding_test(QUAKES, p=2).statistic == pytest.approx(1.0370571780, abs=1e-7)


@pytest.mark.parametrize(
    ("fit", "expected"),
    [
        ("moments", [7.4816333610, 0.6320694921, 1.1006891114, 33.72203533]),
        ("ml", [9.0572442945, 0.5554429193, 1.0737344670, 24.97922303]),
        ("ingarch", [2.6694415, 0.37254726, 0.49674836, 11.180035, 1.0629657973, 21.055983]),
    ],
)
def test_worked_values_on_ecoli(fit, expected):
    test = compounding_test(reference.series("ecoli"), **FITS[fit])
    assert [*test.estimates.values(), test.statistic, test.z] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("fit", "expected"),
    [
        ("moments", [1.014, 1.037, 1.073]),
        ("ml", [1.011, 1.035, 1.071]),
        ("ingarch", [1.011, 1.034, 1.070]),  # without refitting they would be 1.087, 1.142, 1.212
    ],
)
def test_bootstrap_critical_values(fit, expected):
    for r, value, error in zip((2, 3, 4), expected, (0.0007, 0.002, 0.004), strict=True):
        with ci.core._errors.collect_warnings():
            test = compounding_test(
                QUAKES, r=r, method="bootstrap", n_resamples=3999, rng=r, **FITS[fit]
            )
        assert test.critical_value() == pytest.approx(value, abs=5 * error)
        assert test.pvalue < 0.005
        assert test.n_failed < 4


@pytest.mark.parametrize(
    ("intercept", "alpha", "variance"),
    [
        (2, 0, 0.5),
        (2, 1e-8, 0.499999990000),
        (0.5, 0.8, 4.74568025524),
        (0.125, 0.95, 258.692197486),
        (0.025, 0.99, 13488.3909631),
        (25, 0.95, 1.41502274843e-5),
        (5, 0.99, 2.01814132516e-4),
        (2500, 0.5, 8.00231127638e-8),
        (50, 0.99, 2.40751151691e-7),
    ],
)
def test_variance_under_moment_estimates(intercept, alpha, variance):
    sd = compounding_approximation(intercept, alpha, 2)[1]
    assert sd**2 == pytest.approx(variance, rel=1e-10, abs=0)


@given(x=st.lists(st.integers(0, 40), min_size=5, max_size=40), r=st.integers(2, 6))
def test_specified_parameters_match_the_definition(x, r):
    assume(len(set(x)) > 1)
    means = [1.5 + 0.3 * x[t - 1] + 0.2 * x[t - 2] for t in range(2, len(x))]
    terms = [math.perm(count, r) / mean**r for count, mean in zip(x[2:], means, strict=True)]
    k = np.arange(400)
    falling = np.prod([k - j for j in range(r)], axis=0, dtype=float)
    variances = [stats.poisson.pmf(k, m) @ (falling / m**r - 1) ** 2 for m in means]
    test = compounding_test(x, p=2, r=r, params=[1.5, 0.3, 0.2])
    assert test.statistic == pytest.approx(np.mean(terms))
    assert test.sd == pytest.approx(math.sqrt(sum(variances)) / len(means))


def test_the_bootstrap_at_specified_parameters_has_the_known_moments():
    test = compounding_test(QUAKES, params=(8, 0.6), method="bootstrap", n_resamples=20_000, rng=1)
    assert test.mean == pytest.approx(1, abs=5 * 0.0446338 / math.sqrt(20_000))
    assert test.sd == pytest.approx(0.0446338, rel=5 / math.sqrt(2 * 20_000))


def test_a_seed_fixes_the_bootstrap_for_any_number_of_threads():
    run = partial(compounding_test, QUAKES, method="bootstrap", n_resamples=3000, rng=2)
    assert np.array_equal(run(n_jobs=1).null_distribution, run(n_jobs=2).null_distribution)


def test_block_forms_match_the_test_on_each_series():
    tests = [partial(compounding_test, r=r, **options) for options in FITS.values() for r in (2, 5)]
    slow = [lambda x, test=test: test(x) for test in tests]
    studies = ci.rejection_rate(ci.processes.INGARCHProcess(2, 0.5), tests + slow, 80, 30, rng=3)
    for fast, plain in zip(studies[: len(tests)], studies[len(tests) :], strict=True):
        assert fast.statistics == pytest.approx(plain.statistics)
        assert fast.pvalues == pytest.approx(plain.pvalues)


@pytest.mark.parametrize(
    ("options", "warp_speed", "replications", "published"),
    [
        ({"estimator": "moments", "method": "bootstrap"}, True, 10_000, 0.308),
        ({"method": "bootstrap"}, True, 10_000, 0.320),
        ({"method": "bootstrap", "n_resamples": 99}, False, 500, 0.320),
    ],
)
def test_power_matches_weiss_tables_4_and_5(options, warp_speed, replications, published):
    process = ci.processes.INGARCHProcess(1.5, 0.4, dist="negbin1", dispersion=1.2)
    test = partial(compounding_test, **options)
    study = ci.rejection_rate(process, test, 100, replications, warp_speed, rng=4)
    assert abs(study.rate - published) < 5 * math.hypot(study.standard_error, 0.009)


def test_refusals():
    with pytest.raises(ci.DegenerateSeriesError):
        compounding_test([3] * 50)
    with pytest.raises(ci.TooShortError, match="at least 5"):
        compounding_test([1, 2, 3, 4])
    for options in [{"r": 1}, {"params": (1, 1)}, {"params": (0, 0.5)}, {"params": (1, 0.2, 0.1)}]:
        with pytest.raises(ci.ParameterError):
            compounding_test(QUAKES, **options)
    for options in [{"q": 2}, {"p": 2, **FITS["moments"]}, {"q": 1, "estimator": "moments"}]:
        with pytest.raises(ci.UnsupportedError):
            compounding_test(QUAKES, **options)


def test_a_trend_warns():
    with pytest.warns(ci.BoundaryWarning, match="trend"):
        compounding_test(np.arange(40) ** 2)


def test_failed_resamples_are_counted():
    with pytest.warns(ci.ResamplingWarning):
        test = compounding_test([0, 0, 2, 0, 0, 0, 1, 0], method="bootstrap", rng=5)
    assert test.n_failed + len(test.null_distribution) == 999


@pytest.mark.parametrize(
    ("mean", "alpha", "n"), [(150, [0.5], 120), (1000, [0.9], 50), (300, [0.4, 0.3], 100)]
)
def test_moment_estimates_hold_the_level_at_large_means(mean, alpha, n):
    process = ci.processes.INGARCHProcess(mean * (1 - sum(alpha)), alpha)
    test = partial(compounding_test, p=len(alpha), estimator="moments")
    assert 0.03 < ci.rejection_rate(process, test, n, 6000, rng=1).rate < 0.07


def test_the_end_correction_is_the_linear_term_of_the_statistic():
    x, test = QUAKES.to_numpy(), compounding_test(QUAKES, r=3, estimator="moments")
    means = 8.3285641317 + 0.5699052306 * x[:-1]
    assert test.mean == pytest.approx(1 + 3 * np.mean(x[1:] / means - 1), abs=1e-9)
    assert test.sd == pytest.approx(math.sqrt(np.sum(18 / means**2 + 6 / means**3)) / 106)


def test_counts_too_large_for_the_fit_are_refused():
    with pytest.raises(ci.LimitError, match="variance_test"):
        ci.stats.compounding_test(np.random.default_rng(0).poisson(5e8, 80))
