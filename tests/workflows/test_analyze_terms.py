"""Seasons, trends and breaks: what is found is forecast, and little is found that is not there."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import countinar as ci
from countinar.cli import main
from countinar.models import CountData
from countinar.workflows.analysis._forecasting import Outlook
from countinar.workflows.analysis._level_tests import level_tests, standard_error
from countinar.workflows.analysis._parts import Skipped
from countinar.workflows.analysis._regression import regress
from countinar.workflows.analysis._screening import can_show
from countinar.workflows.analysis._terms import Cycle
from tests.reference import reference_path


def poisson(mean, index=None):
    return pd.Series(np.random.default_rng(0).poisson(mean), index)


def test_daily_counts_show_their_week_and_their_year():
    days = pd.date_range("2021-01-01", periods=760)
    mean = np.exp(4 + np.cos(2 * np.pi * (days.day_of_year - 196) / 365.25))
    mean = np.asarray(mean) * np.where(days.day_of_week == 5, 1.5, 1)
    analysis = ci.analyze(poisson(mean[:730], days[:730]), 30)
    text = analysis.findings["season"].text
    assert "weekly cycle peaks on Saturday" in text
    assert "yearly cycle peaks in July" in text
    np.testing.assert_allclose(analysis.forecast.mean, mean[730:], rtol=0.15)


def yearly_swing(n):
    days = pd.date_range("2021-01-01", periods=n)
    return poisson(8 * np.exp(np.cos(2 * np.pi * (np.arange(n) - 196) / 365.25)), days)


def test_a_year_that_has_begun_to_repeat_is_a_season_and_no_trend():
    findings = ci.analyze(yearly_swing(540)).findings
    assert "yearly cycle peaks in July" in findings["season"].text
    assert [findings[key].found for key in ("season", "trend", "break")] == [True, False, False]


def test_a_swing_seen_once_leaves_the_season_open():
    assert ci.analyze(yearly_swing(380)).findings["season"].found is None


@pytest.mark.parametrize(
    "shape", [lambda t: t / 200, lambda t: t > 300, lambda t: 2 * (abs(t - 270) < 40)]
)
def test_a_trend_a_step_or_one_outbreak_is_no_repeat(shape):
    counts = poisson(8 * np.exp(1.0 * shape(np.arange(540))))
    assert not can_show(CountData(counts), Cycle(365.25))


def test_hourly_counts_show_their_day_and_their_week():
    hours = pd.date_range("2024-01-01", periods=3 * 168, freq="h")
    mean = np.exp(3 + np.cos(2 * np.pi * (hours.hour - 15) / 24) - 0.6 * (hours.day_of_week > 4))
    text = ci.analyze(poisson(mean, hours)).findings["season"].text
    assert "daily cycle peaks around 15:00" in text
    assert "weekly cycle peaks" in text
    assert "too short to show a yearly cycle" in text


def test_two_breaks_are_dated_and_sized():
    analysis = ci.analyze(poisson(np.repeat([40, 20, 10], [50, 60, 40])))
    pattern = r"position (\d+) the level falls by about (\d+)%"
    found = np.array(re.findall(pattern, analysis.findings["break"].text), dtype=int)
    np.testing.assert_allclose(found[:, 0], [50, 110], atol=2)
    np.testing.assert_allclose(found[:, 1], 50, atol=7)
    np.testing.assert_allclose(analysis.forecast.mean, 10, rtol=0.2)


def test_the_forecast_has_every_term_that_is_found():
    analysis = ci.analyze(ci.read_counts(reference_path("data", "ecoli.csv"), "count"))
    assert analysis.findings["season"].found
    for term in ("season", "trend", "break"):
        in_model = analysis.fit.params.index.str.startswith(term).any()
        assert in_model == bool(analysis.findings[term].found)
    assert analysis.models["bic"].is_monotonic_increasing
    assert analysis.models["model"][0] == analysis.model_name


def test_the_trend_test_holds_its_size_under_persistence():
    rng = np.random.default_rng(0)
    paths = ci.processes.INARProcess([0.9], ci.laws.Poisson(1)).simulate(50, 100, rng=rng)
    alarms = sum(level_tests(regress(CountData(x), []), rng).trend <= 0.05 for x in paths)
    assert alarms <= stats.binom.isf(1e-3, 100, 0.05)


def test_a_step_has_the_estimate_and_the_error_of_a_ratio_of_means():
    step = np.arange(2000) >= 1200
    x = poisson(np.where(step, 12, 8))
    regression = regress(CountData(x), [step])
    assert regression.coefficients[1] == pytest.approx(np.log(x[step].mean() / x[~step].mean()))
    expected = np.sqrt(1 / x[step].sum() + 1 / x[~step].sum())
    assert standard_error(regression, 1) == pytest.approx(expected, rel=0.35)


def test_intervals_are_wider_than_plug_in_ones():
    analysis = ci.analyze(poisson(np.full(16, 4000)))
    assert analysis.uncertainty == "normal"
    assert (analysis.forecast.var > 1.03 * analysis.fit.forecast(6).var).all()


def test_a_covariate_has_its_effect_with_an_interval():
    heat = np.random.default_rng(1).normal(size=150)
    analysis = ci.analyze(poisson(20 * 1.5**heat), exog={"heat": heat}, level=0.999)
    estimate, lower, upper = analysis.effects.loc["heat"]
    assert 1.35 < lower < min(estimate, 1.5) < max(estimate, 1.5) < upper < 1.65


def test_a_failed_check_gives_the_date_and_a_remedy_that_works():
    x = poisson(np.full(60, 5), pd.period_range("2019-01", periods=60, freq="M")).astype(float)
    x["2021-03"] = 70
    failed = [check for check in ci.analyze(x).checks if not check.passed]
    assert any(check.times == ("2021-03",) and 'missing="skip"' in check.advice for check in failed)
    x["2021-03"] = np.nan
    assert ci.analyze(x, missing="skip").adequate


def test_running_totals_are_never_modelled_as_counts():
    counts = poisson(np.full(40, 9), range(1980, 2020))
    with pytest.raises(ci.InvalidCountsError, match="cumulative=True"):
        ci.analyze(counts.cumsum())
    modelled = ci.analyze(counts.cumsum(), cumulative=True).fit.model.data.to_series()
    assert modelled.to_dict() == counts.iloc[1:].to_dict()
    with pytest.raises(ci.InvalidCountsError, match="falls by"):
        ci.analyze(counts, cumulative=True)


def test_bounded_counts_stay_within_their_trials():
    analysis = ci.analyze(np.random.default_rng(0).binomial(7, 0.85, 80), trials=7)
    assert "binomial" in analysis.model_name
    assert analysis.forecast.prob_above(7).max() < 1e-12


def test_the_page_names_the_file_and_records_the_call(tmp_path):
    data, page = tmp_path / "bakery.csv", tmp_path / "page.html"
    poisson(np.full(30, 5)).to_csv(data, header=["count"], index=False)
    assert main(["analyze", str(data), "--seed", "7", "--horizon", "2", "--report", str(page)]) == 0
    text = page.read_text("utf-8")
    assert "<title>Analysis of bakery.csv</title>" in text
    assert text.index("<img") < text.index('class="verdict')
    assert all(part in text for part in (ci.__version__, "horizon=2", "Seed: <code>7"))


def test_a_few_events_buy_one_harmonic():
    counts = np.zeros(36, dtype=int)
    counts[[2, 8, 14, 20, 21, 26, 32]] = [2, 3, 2, 4, 1, 3, 2]
    analysis = ci.analyze(counts, 12, period=12)
    assert "season.cos2" not in analysis.fit.params
    assert max(analysis.forecast.mean) < counts.max()


@pytest.mark.parametrize(("ar", "explodes"), [(0.05, False), (0.4, True)])
@pytest.mark.filterwarnings("ignore::countinar.CountinarWarning")
def test_rare_paths_that_carry_off_the_mean_are_noticed(ar, explodes):
    # One event at a mean of 0.001 is a Pearson residual of 32, which multiplies the next mean.
    exog = {"open": [0, 1] * 6}
    fit = ci.GLARMA([0, 1] * 6, 1, 0, exog=exog).fix({"intercept": -7, "ar.L1": ar, "open": 7})
    forecast = fit.forecast(12, exog, n_paths=20_000, rng=0)
    assert Outlook(fit, forecast, None, None, Skipped(), []).explodes is explodes


def test_a_model_whose_forecast_explodes_is_passed_over(monkeypatch):
    counts = poisson(np.full(40, 3))
    first = ci.analyze(counts)
    monkeypatch.setattr(Outlook, "explodes", property(lambda self: self.fit.llf == first.fit.llf))
    second = ci.analyze(counts)
    assert second.model_name == first.models["model"][1]
    assert "explode" in second.skipped[f"The {first.model_name}"]
