from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import countinar as ci

QUAKES = ci.datasets.load("earthquakes")
IID = partial(ci.INGARCH, p=0, q=0)


@pytest.mark.parametrize("window", [None, 30])
def test_scores_match_a_plain_twin(window):
    result = ci.backtest(QUAKES, IID, 2, initial=95, stride=3, window=window, level=0.8)
    counts = np.arange(300)
    assert result.forecasts["origin"].unique().tolist() == [1994, 1997, 2000, 2003]
    for row in result.forecasts.itertuples():
        law = stats.poisson(QUAKES.loc[: row.origin].tail(window or 107).mean())
        y = QUAKES[row.origin + row.step]
        assert (row.time, row.observed) == (row.origin + row.step, y)
        assert (row.lower, row.upper) == (law.ppf(0.1), law.ppf(0.9))
        assert row.covered == (row.lower <= y <= row.upper)
        assert row.logarithmic == pytest.approx(-law.logpmf(y))
        assert row.rankprob == pytest.approx(((law.cdf(counts) - (y <= counts)) ** 2).sum())


def test_parameters_are_kept_between_refits():
    means = ci.backtest(QUAKES, IID, initial=100, refit=4).forecasts["mean"]
    expected = [QUAKES[:100].mean()] * 4 + [QUAKES[:104].mean()] * 3
    assert means.tolist() == pytest.approx(expected)
    assert ci.backtest(QUAKES, IID, initial=100, refit=False).forecasts["mean"].std() < 1e-9


def test_the_future_never_leaks():
    changed = QUAKES.mask(QUAKES.index > 2000, 90)
    before, after = (ci.backtest(x, ci.INGARCH, initial=98).forecasts for x in (QUAKES, changed))
    assert before["mean"][:4].tolist() == after["mean"][:4].tolist()
    assert before["mean"][4] != after["mean"][4]


def test_exposure_is_cut_with_the_series():
    exposure = np.linspace(1, 3, 107)
    result = ci.backtest(QUAKES.to_numpy(), IID, initial=105, exposure=exposure)
    rate = QUAKES[:105].sum() / exposure[:105].sum()
    assert result.forecasts["mean"][0] == pytest.approx(rate * exposure[105])


def test_a_seed_fixes_simulated_forecasts_for_any_n_jobs():
    model = partial(ci.INGARCH, link="log")
    one, two = (ci.backtest(QUAKES, model, 2, initial=102, rng=3, n_jobs=n) for n in (1, 2))
    pd.testing.assert_frame_equal(one.forecasts, two.forecasts)


def test_failed_origins_and_gaps_are_left_out_and_reported():
    x = [0] * 6 + [1, 3, None, 2, 1]
    with pytest.warns(ci.ResamplingWarning, match="2 of 6"):
        result = ci.backtest(x, partial(IID, missing="skip"), initial=5)
    assert result.failures["origin"].tolist() == [4, 5]
    assert result.forecasts["time"].tolist() == [7, 9, 10]


@pytest.mark.parametrize(
    ("model", "options", "error"),
    [
        (ci.INGARCH(QUAKES), {}, ci.ParameterError),
        (lambda x: 3, {}, ci.ParameterError),
        (lambda x: ci.INGARCH(x + 1), {"initial": 105}, ci.ParameterError),
        (IID, {"initial": 107}, ci.TooShortError),
        (IID, {"exog": [1, 2]}, ci.CovariateError),
    ],
)
def test_bad_requests(model, options, error):
    with pytest.raises(error):
        ci.backtest(QUAKES, model, **options)


@pytest.mark.parametrize("refit", [True, False])
def test_an_absent_date_loses_no_origin(refit):
    rng, days = np.random.default_rng(0), pd.bdate_range("2020-01-01", periods=61).delete(45)
    x, z = pd.Series(rng.poisson(4, 60), days), pd.DataFrame({"z": rng.normal(size=60)}, days)

    def run(x, exog):
        def model(past, exog):
            return ci.INGARCH(past, q=0, link="log", exog=exog)

        return ci.backtest(x, model, 3, initial=40, refit=refit, exog=exog, rng=1)

    with pytest.warns(ci.DataWarning, match="evenly spaced"):
        dated = run(x, z)
    assert dated.failures.empty
    pd.testing.assert_frame_equal(dated.scores, run(x.to_numpy(), z.to_numpy()).scores)
