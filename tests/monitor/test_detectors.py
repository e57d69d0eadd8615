import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import countinar as ci
from countinar.monitor import ears, farrington, glr, scan
from tests.monitor import twins
from tests.reference import recorded_cases, reference_path

WEEKS = pd.date_range("2015-01-05", periods=300, freq="7D")
DETECTORS = [farrington, ears, glr, scan]


def weekly(level=12.0, size=6, seed=0, columns=None):
    rng = np.random.default_rng(seed)
    t = np.arange(len(WEEKS))
    means = level * np.exp(0.5 * np.sin(t / 8.3) + t / 600)
    if columns is None:
        return pd.Series(rng.poisson(rng.gamma(size, means / size)), WEEKS, dtype=float)
    return pd.DataFrame({name: weekly(level, size, seed + i) for i, name in enumerate(columns)})


def is_detector(case):
    return case["kind"] in ("farrington", "ears", "glr")


@pytest.mark.parametrize("case", recorded_cases("surveillance", "cases", is_detector))
def test_recorded_results_of_r(case):
    path = reference_path("data", "panels", f"{case['data']}_counts.csv")
    x = pd.read_csv(path, index_col=0, parse_dates=True)[case["column"]]
    runs = [(case["args"], case["results"])]
    if "corrected" in case["results"]:
        runs.append((case["args"] | {"like_r": False}, case["results"]["corrected"]))
    for options, wanted in runs:
        found = getattr(ci.monitor, case["kind"])(x, **options)
        assert (found.start + np.flatnonzero(found.alarm)).tolist() == wanted["alarms"]
        for name in {"upper", "expected", "statistic", "dispersion", "trend"} & set(wanted):
            values = np.array(wanted[name], dtype=float)
            known = ~np.isnan(values)
            assert_allclose(getattr(found, name)[known], values[known], atol=5e-4)


@given(
    level=st.sampled_from([6, 40, 3000, 1e7]),
    seed=st.integers(0, 99),
    design=st.tuples(st.integers(2, 5), st.integers(1, 4), st.integers(1, 10), st.integers(0, 26)),
    trend=st.sampled_from([0, 0.001, 0.05, 1]),
    limit=st.sampled_from([1, 2.58]),
    alpha=st.sampled_from([1e-6, 0.05, 0.7]),
    bound=st.sampled_from(["negbin", "delta", "muan"]),
)
def test_farrington_matches_a_plain_regression(level, seed, design, trend, limit, alpha, bound):
    x = weekly(level, seed=seed).to_numpy(copy=True)
    x[seed % 13 : 290 : 13] = np.nan
    exposure = 1 + np.arange(300) % 5 / 10
    found = farrington(
        x, 299, *design, trend, limit, alpha, bound, period=52, exposure=exposure, min_cases=(0, 1)
    )
    wanted = twins.farrington(x, 299, 52, *design, trend, limit, alpha, bound, exposure)
    assert_allclose([found.expected[0], found.upper[0]], wanted, rtol=1e-6)
    assert found.alarm[0] == (found.pvalue[0] <= alpha) == (x[-1] > wanted[1])


@pytest.mark.parametrize(
    ("level", "size"), [(0.3, 1e9), (2, 0.05), (90, 1e9), (1e8, 1e9), (1e6, 1)]
)
def test_pvalues_are_negative_binomial_tails(level, size):
    x = weekly(level, size)
    found = farrington(x, 280).to_frame().query("expected > 0")
    wanted = [twins.negbin(r.expected, r.dispersion).sf(r.observed - 1) for r in found.itertuples()]
    assert_allclose(found["pvalue"], wanted, rtol=1e-6)


def test_years_are_matched_by_date_and_months_exactly():
    x = weekly()
    # 2020-09-28 is row 299; the Mondays nearest to 28 September are 52, 104, 157 rows back.
    alone = {"years": 3, "half_window": 0, "levels": 1, "trend": False, "reweight": False}
    wanted = x[["2019-09-30", "2018-10-01", "2017-09-25"]].mean()
    assert farrington(x, "2020-09-28", **alone).expected.item() == pytest.approx(wanted)
    strikes = ci.datasets.load("strikes")
    dated, numbered = (farrington(y, period=p) for y, p in ((strikes, None), (strikes.values, 12)))
    assert dated.start == numbered.start == 63
    assert_allclose(dated.upper, numbered.upper)


def test_numbered_weeks_give_the_period_and_name_the_start():
    x = weekly().set_axis([f"{2000 + i // 52}-W{i % 52 + 1:02}" for i in range(300)])
    assert_allclose(farrington(x, "2005-W30").upper, farrington(x.values, 289, period=52).upper)


def test_a_baseline_of_zeros_has_the_bound_zero_and_needs_enough_cases():
    x = np.zeros(270)
    x[-2:] = 1, 4
    found = farrington(x, 268, period=52)
    assert (found.upper.tolist(), found.alarm.tolist()) == ([0, 0], [False, True])


def test_an_infinite_slope_drops_the_trend():
    x = np.zeros(270)
    x[269 - 263] = 35
    found = farrington(x, 269, levels=1, reweight=False, period=52)
    assert (found.trend[0], found.expected[0]) == (False, pytest.approx(1))


def test_ears_follows_its_formulas():
    x = weekly(3)
    x.iloc[[20, 50]] = np.nan
    mean, sd = (getattr(x.rolling(7, min_periods=2), name)() for name in ("mean", "std"))
    assert_allclose(ears(x).upper, (mean + 3.090232306 * sd).shift(1)[7:])
    assert_allclose(ears(x, method="C2").upper, (mean + 3.090232306 * sd).shift(3)[9:])
    excess = ((x - mean.shift(3)) / sd.shift(3) - 1).clip(0).fillna(0)
    wanted = (excess.rolling(3).sum() > 1.959963985) & x.notna()
    assert_array_equal(ears(x, method="C3").alarm, wanted[11:])


def test_ears_on_a_constant_baseline():
    found = ears([2] * 12 + [3, 0], method="C3")
    assert (found.upper.tolist(), found.alarm.tolist()) == ([2, 2, -1], [False, True, True])


@pytest.mark.parametrize(("size", "window"), [(np.inf, None), (3, None), (0.5, 2), (np.inf, 1)])
def test_glr_matches_a_plain_search(size, window):
    x = np.array([4, 9, 1, 7, np.nan, 8, 12, 9, 70, 2, 0, 11, 5, 14])
    means = 4 + np.sin(np.arange(len(x)))
    found = glr(x, threshold=3, window=window, means=means, size=size)
    first = 0
    for t in np.flatnonzero(~np.isnan(x)):
        rows = slice(max(first, t - (window or t)), t + 1)
        at, upper = x[rows].copy(), found.upper[t]
        wanted = twins.glr_statistic(at, means[rows], size)
        assert found.statistic[t] == pytest.approx(wanted, abs=1e-6)
        assert found.alarm[t] == (wanted > 3)
        sides = (np.append(at[:-1], count) for count in (upper, upper + 1))
        below, above = (twins.glr_statistic(side, means[rows], size) for side in sides)
        assert below <= 3 < above
        first = t + 1 if wanted > 3 else first
    assert found.alarm.any()


def test_the_bound_of_the_ratio_cusum_brings_it_to_the_threshold():
    x, level = np.array([4, 9, 8, 13, 9, 2, 16]), 0
    found = glr(x, threshold=2, shift=0.6, means=4, size=5)
    for count, upper, statistic in zip(x, found.upper, found.statistic, strict=True):
        assert level + twins.log_ratios(upper, 4, 5, 0.6) == pytest.approx(2)
        level = max(0, level + twins.log_ratios(count, 4, 5, 0.6))
        assert statistic == pytest.approx(level)
        level *= level <= 2
    assert_array_equal(found.alarm, found.statistic > 2)


def test_glr_without_terms_expects_the_mean_of_its_history():
    x = weekly()
    assert_allclose(glr(x, 100, harmonics=0).expected, x[:100].mean(), rtol=1e-6)
    x.iloc[:100] = [0] * 99 + [2]
    assert_allclose(glr(x, 100, dist="poisson").expected, 0.02, rtol=1e-6)


@pytest.mark.parametrize("detector", DETECTORS)
def test_columns_are_treated_alone_and_gaps_raise_no_alarm(detector):
    frame = weekly(columns=["a", "b", "c"])
    frame.iloc[[100, 290], 1] = np.nan
    frame.iloc[-1, 2] = 500
    kept = frame.copy()
    together = pickle.loads(pickle.dumps(detector(frame, "2020-03-01")))
    for name in frame:
        alone = detector(frame[name], together.start)
        pd.testing.assert_frame_equal(
            together.to_frame().loc[name], alone.to_frame(), check_names=False, check_freq=False
        )
    assert together.upper.index[0] == pd.Timestamp("2020-03-02")
    assert not together.alarm.loc[WEEKS[290], "b"]
    assert together.latest()["status"].head(1).to_dict() == {"c": "alarm"}
    assert together.plot().get_title("left") == "c"
    pd.testing.assert_frame_equal(frame, kept)


@pytest.mark.filterwarnings("ignore::countinar.DegenerateSeriesWarning")
@pytest.mark.parametrize("detector", DETECTORS)
def test_a_short_series_gets_a_status(detector):
    frame = weekly(columns=["old", "new", "ended"])
    frame.iloc[:-1, 1] = frame.iloc[200:, 2] = np.nan
    statuses = detector(frame, 280).latest()["status"]
    assert statuses[["new", "ended"]].tolist() == ["too little history", "no count"]
    assert statuses["old"] in ("alarm", "no alarm")


def test_a_missing_bound_is_announced():
    with pytest.warns(ci.DegenerateSeriesWarning, match="too little history"):
        assert np.isnan(ears([None] * 7 + [3]).upper).all()


def test_rows_and_exposure_given_newest_first_are_sorted():
    x, exposure = weekly(), np.linspace(1, 3, 300) ** 2
    with pytest.warns(ci.DataWarning):
        backwards = farrington(x[::-1], exposure=exposure[::-1])
    assert_allclose(backwards.expected, farrington(x, exposure=exposure).expected)


def test_workers_change_nothing():
    counts = np.random.default_rng(1).poisson(5, (290, 60))
    one, two = (farrington(counts, period=52, n_jobs=n).upper for n in (1, 2))
    assert_array_equal(one, two)
    assert one.shape == (27, 60)


@given(st.lists(st.sampled_from([0, 0, 0, 1, 7, 10**9, None]), min_size=40, max_size=40))
@pytest.mark.filterwarnings("ignore::countinar.DegenerateSeriesWarning")
def test_extreme_series_give_consistent_alarms(x):
    seasonal = farrington(x, None, 3, 1, 2, 0, bound="muan", period=8, min_cases=(0, 1))
    for found in (seasonal, scan(x, period=4), ears(x, method="C3"), glr(x, period=8)):
        assert_array_equal(found.alarm, found.observed > found.upper)
        assert_array_equal(np.isfinite(found.upper), np.isfinite(found.expected))


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda x: farrington(x, 100), ci.TooShortError, "can start at row 264"),
        (lambda x: farrington(x[:50]), ci.TooShortError, "has 50 rows"),
        (lambda x: farrington(x.to_numpy()), ci.ParameterError, "period=52"),
        (lambda x: farrington(x, skip_recent=400), ci.ParameterError, "no baseline"),
        (lambda x: farrington(x, min_cases=5), ci.ParameterError, "min_cases"),
        (lambda x: farrington(x, bound="nb"), ci.ParameterError, "'negbin'"),
        (lambda x: farrington(x, exposure=x * 0), ci.CovariateError, "position 0"),
        (lambda x: farrington(x, exposure=[1, 2]), ci.CovariateError, "300 rows"),
        (lambda x: farrington(x, exposure=x[1:] + 1), ci.CovariateError, "labels"),
        (lambda x: ears(x, 300), ci.ParameterError, "after the series' end"),
        (lambda x: ears(x, "soon"), ci.ParameterError, "'soon'"),
        (lambda x: ears(x.to_frame("a").assign(b=-1)), ci.InvalidCountsError, "Column 'b'"),
        (lambda x: glr(x, means=3), ci.ParameterError, "size"),
        (lambda x: glr(x.to_numpy()), ci.ParameterError, "harmonics=0"),
        (lambda x: glr(x, shift=-1), ci.ParameterError, "shift"),
        (lambda x: scan(x, alpha=1), ci.ParameterError, "alpha"),
    ],
)
def test_bad_input_is_named(call, error, words):
    with pytest.raises(error, match=words):
        call(weekly())
