import math
import pickle
from functools import partial

import numpy as np
import pytest
from joblib import parallel_config
from scipy import stats

import countinar as ci
from countinar.stats import serial_test

IID = ci.processes.INGARCHProcess(4.0)
DEPENDENT = ci.processes.INGARCHProcess(3.0, 0.25)
ASYMPTOTIC = partial(serial_test, method="asymptotic")


def assert_near(study, expected):
    assert np.all(np.abs(study.rate - expected) <= 5 * study.standard_error)


def total_test(x):
    return stats.poisson.sf(x.sum() - 1, 4 * len(x))


def test_power_of_a_users_test_matches_its_closed_form():
    study = ci.rejection_rate(ci.processes.INGARCHProcess(4.6), total_test, 20, 2000, rng=1)
    power = stats.poisson.sf(stats.poisson.isf(0.05, 80), 92)
    assert_near(study, power)
    assert study.standard_error == pytest.approx(math.sqrt(power * (1 - power) / 2000), rel=0.05)


def test_a_permutation_test_has_its_exact_size_at_each_level():
    test, levels = partial(serial_test, n_resamples=19), np.array([0.05, 0.1, 0.5])
    study = ci.rejection_rate(IID, test, 60, 20_000, level=levels, rng=2)
    assert_near(study, levels)
    assert list(study.to_frame().index) == list(levels)


@pytest.mark.parametrize("method", ["asymptotic", "response_surface"])
def test_the_compiled_route_matches_the_test_on_each_series(method):
    test = partial(serial_test, statistic="lr_tilde", x0="zero", method=method)
    fast, slow = ci.rejection_rate(DEPENDENT, [test, lambda x: test(x)], 50, 200, rng=3)
    assert np.array_equal(fast.statistics, slow.statistics)
    assert fast.rate == slow.rate


def test_a_seed_fixes_the_result_for_any_workers_and_any_company():
    tests = {
        "compiled": partial(serial_test, n_resamples=19),
        "unseeded": lambda x: serial_test(x, n_resamples=19),
        "own rng": lambda x, rng: rng.random(),
    }
    one, two = (ci.rejection_rate(IID, tests, 40, 300, rng=4, n_jobs=jobs) for jobs in (1, 2))
    for name, test in tests.items():
        alone = ci.rejection_rate(IID, test, 40, 300, rng=4)
        assert np.array_equal(one[name].pvalues, two[name].pvalues)
        assert np.array_equal(one[name].pvalues, alone.pvalues)
    assert len(set(one["own rng"].pvalues)) == 300


def test_a_study_runs_in_other_processes():
    here = ci.rejection_rate(IID, ASYMPTOTIC, 400, 3000, rng=5)
    with parallel_config(backend="loky", n_jobs=2):
        there = ci.rejection_rate(IID, ASYMPTOTIC, 400, 3000, rng=5)
    assert np.array_equal(here.statistics, pickle.loads(pickle.dumps(there)).statistics)


@pytest.mark.parametrize("statistic", ["modified_score", "ljung_box"])
def test_warp_speed_agrees_with_the_full_test(statistic):
    test = partial(serial_test, statistic=statistic, n_resamples=399)
    full = ci.rejection_rate(DEPENDENT, test, 60, 3000, rng=6)
    warp = ci.rejection_rate(DEPENDENT, test, 60, 20_000, True, rng=7)
    assert warp.method == "warp speed"
    assert abs(warp.rate - full.rate) < 5 * math.hypot(warp.standard_error, full.standard_error)
    assert warp.rate == np.mean(warp.statistics > warp.critical_value + 1e-9)


def test_warp_speed_takes_a_users_null_distribution():
    study = ci.rejection_rate(IID, lambda x: serial_test(x, n_resamples=1), 30, 1000, True, rng=8)
    assert_near(study, 0.05)


def test_size_adjustment_repairs_an_oversized_test():
    wide = ci.processes.INGARCHProcess(5, dist="negbin1", dispersion=5)
    test = partial(ASYMPTOTIC, statistic="centred_score")
    assert ci.rejection_rate(wide, test, 50, 5000, rng=9).rate > 0.2
    adjusted = ci.rejection_rate(wide, test, 50, 40_000, null=wide, rng=9)
    assert_near(adjusted, 0.05)
    # Under the null the simulated critical value doubles the variance.
    assert adjusted.standard_error == pytest.approx(math.sqrt(2 * 0.05 * 0.95 / 40_000), rel=0.2)


def test_size_adjustment_uses_the_lower_tail_of_the_runs_test():
    test = partial(ASYMPTOTIC, statistic="runs")
    study = ci.rejection_rate(DEPENDENT, test, 400, 4000, null=IID, rng=10)
    assert study.critical_value == pytest.approx(-1.645, abs=0.17)
    assert study.rate > 0.8


def test_a_fixed_start():
    def starts_high(x):
        return float(x[0] < 150)

    assert ci.rejection_rate(DEPENDENT, starts_high, 3, 50, start=1000).rate == 1
    assert ci.rejection_rate(DEPENDENT, starts_high, 3, 50).rate == 0


def test_a_users_process():
    def draw(n, rng):
        return rng.poisson(4, n)

    assert_near(ci.rejection_rate(draw, total_test, 400, 500, level=0.5, rng=11), 0.5)
    with pytest.raises(ci.ParameterError, match="must return 10 values"):
        ci.rejection_rate(lambda n, rng: [1, 2], ASYMPTOTIC, 10, 5)


@pytest.mark.parametrize("test", [ASYMPTOTIC, lambda x: ASYMPTOTIC(x)])
def test_failed_replicates_are_counted(test):
    with pytest.warns(ci.ResamplingWarning, match="left out"):
        study = ci.rejection_rate(ci.processes.INGARCHProcess(0.1), test, 10, 1000, rng=12)
    constant = math.exp(-1)
    assert abs(study.n_failed - 1000 * constant) < 5 * math.sqrt(1000 * constant * (1 - constant))
    assert np.isnan(study.statistics).sum() == study.n_failed
    assert "failed" in repr(study)
    with pytest.raises(ci.EstimationError, match="all 20"):
        ci.rejection_rate(ci.processes.INGARCHProcess(1e-12), test, 10, 20)


@pytest.mark.parametrize(
    ("change", "error"),
    [
        ({"process": [1, 2]}, ci.ParameterError),
        ({"test": "serial"}, ci.ParameterError),
        ({"test": []}, ci.ParameterError),
        ({"test": partial(serial_test, lag=2)}, ci.ParameterError),
        ({"test": lambda x: 7.0}, ci.ParameterError),
        ({"test": lambda x: "small"}, ci.UnsupportedError),
        ({"level": [0.05, 1]}, ci.ParameterError),
        ({"warp_speed": True}, ci.ParameterError),
        ({"warp_speed": True, "null": IID}, ci.ParameterError),
        ({"n": 2}, ci.TooShortError),
        ({"replications": 10**9}, ci.LimitError),
    ],
)
def test_refusals(change, error):
    with pytest.raises(error):
        ci.rejection_rate(
            **{"process": IID, "test": ASYMPTOTIC, "n": 30, "replications": 5} | change
        )
