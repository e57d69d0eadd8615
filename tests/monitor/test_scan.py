import numpy as np
import pandas as pd
import pytest

from countinar.monitor import scan
from validation.calibration.detection import CALENDARS, SCENARIOS, simulate


@pytest.mark.parametrize("scenario", ["Poisson", "seasonal", "growing"])
@pytest.mark.parametrize("calendar", CALENDARS)
def test_false_alarms_stay_near_alpha_and_large_outbreaks_are_found(calendar, scenario):
    size = 1500
    counts, sd = simulate(CALENDARS[calendar], SCENARIOS[scenario], size, np.random.default_rng(5))
    found = scan(counts, len(counts) - 1, alpha=0.05, n_jobs=1)
    assert 0.005 < found.alarm.to_numpy().mean() < 0.05 + 4 * np.sqrt(0.05 * 0.95 / size)
    assert (counts.iloc[-1] + 8 * sd[-1] > found.upper.iloc[0]).mean() > 0.95


def test_a_busy_weekday_is_no_alarm_but_its_count_on_a_sunday_is():
    days = pd.date_range("2024-01-01", periods=70)
    x = pd.Series(np.random.default_rng(2).poisson(np.where(days.day_of_week == 0, 200, 20)), days)
    x.iloc[-7], x.iloc[-1] = 200, 100
    assert scan(x).alarm[-7:].tolist() == [False] * 6 + [True]


def test_the_baseline_follows_each_series_history():
    months = pd.period_range("2018-01", periods=60, freq="M")
    frame = pd.DataFrame(10.0, months, ["long", "short", "new"])
    frame.iloc[:45, 1] = frame.iloc[:50, 2] = np.nan
    latest = scan(frame, 59).latest().loc[frame.columns]
    assert latest["seasonal"].tolist() == [True, False, False]
    assert latest["expected"].tolist() == pytest.approx([10, 10, np.nan], nan_ok=True)


def test_one_case_after_a_decline_to_zero_is_no_alarm():
    assert not scan([40, 9, 2] + [0] * 13 + [1]).alarm[-1]


def test_a_past_outbreak_does_not_hide_the_next():
    x = np.random.default_rng(3).poisson(5, 300)
    x[245:249], x[-1] = (30, 90, 60, 25), 25
    assert scan(x, 299, period=52).alarm[0]


def test_exposure_scales_the_expected_count():
    exposure = np.append(np.tile([1.0, 2.0], 10), 7)
    assert scan(6 * exposure, 20, exposure=exposure).expected[0] == pytest.approx(42)
