"""What `append` keeps, and how the times of the data and of future covariates are checked."""

import pickle

import numpy as np
import pandas as pd
import pytest

import countinar as ci

QUAKES = ci.datasets.load("earthquakes")
TREND = pd.Series(np.linspace(0, 1, len(QUAKES)), QUAKES.index, name="trend")


def last_count(params, x):
    return params[0] + params[1] * np.concatenate([[20], x[:-1]])


FITS = {
    "INGARCH": lambda x: ci.INGARCH(x, 1, 0, "negbin").fit(),
    "INAR": lambda x: ci.INAR(x, 1, "negbin").fit(),
    "semi-parametric": lambda x: ci.INAR(x // 5).fit(solver="native"),
    "thinning": lambda x: ci.ThinningAR(x).fit(),
    "mean": lambda x: ci.MeanModel(x, last_count, [5, 0.5]).fit(),
}


@pytest.mark.filterwarnings("ignore::countinar.CountinarWarning")
@pytest.mark.parametrize("name", FITS)
def test_appended_values_do_not_shrink_the_uncertainty(name, tmp_path):
    fit = FITS[name](QUAKES.iloc[:60])
    later = fit.append([3, 4] * 20).append([4])
    later.save(tmp_path / "fit.json")
    loaded = ci.load(tmp_path / "fit.json", **({"means": last_count} if name == "mean" else {}))
    assert "first 60 values" in str(later.summary())
    for result in later, loaded, pickle.loads(pickle.dumps(later)):
        assert result.nobs == fit.nobs + 41
        pd.testing.assert_frame_equal(result.conf_int(), fit.conf_int())
        replicates = result.bootstrap(20, rng=1).replicates
        pd.testing.assert_frame_equal(replicates, fit.bootstrap(20, rng=1).replicates)


def test_tests_refit_after_append():
    later = ci.INGARCH(QUAKES.iloc[:40], 1, 0).fit().append(QUAKES.iloc[40:])
    whole = ci.INGARCH(QUAKES, 1, 0).fit()
    for test in ci.stats.variance_test, lambda fit: ci.stats.intervention_test(fit, 50, 1):
        assert test(later).statistic == pytest.approx(test(whole).statistic)


def test_future_covariates_must_bear_the_future_times():
    past = slice(None, -6)
    options = {"link": "log", "exog": TREND.iloc[past], "exposure": 1 + TREND.iloc[past]}
    fit = ci.INGARCH(QUAKES.iloc[past], 1, 0, **options).fit()
    right, wrong = TREND.iloc[-6:], TREND.iloc[:6]
    plain = fit.forecast(6, right.to_numpy(), 1 + right.to_numpy(), rng=1)
    np.testing.assert_array_equal(fit.forecast(6, right, 1 + right, rng=1).pmf, plain.pmf)
    for exog, exposure in (wrong, 1 + right), (right, 1 + wrong), (right[::-1], 1 + right):
        with pytest.raises(ci.CovariateError, match="not aligned"):
            fit.forecast(6, exog, exposure)
        with pytest.raises(ci.CovariateError, match="not aligned"):
            fit.append(QUAKES.iloc[-6:], exog, exposure)


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(1900, 1940),
        pd.period_range("2000-01", periods=40, freq="M"),
        pd.date_range("2000-01-03", periods=40, freq="W-MON"),
        pd.Index(pd.date_range("2000-01-03", periods=40).date),
        pd.period_range("2000-01", periods=40, freq="M").astype(str),
        pd.DatetimeIndex(list(pd.date_range("2000-01-01", periods=40, freq="SMS"))),
        pd.to_datetime([f"{2000 + month // 12}-{month % 12 + 1}-15" for month in range(40)]),
    ],
)
def test_times_that_run_backwards_or_skip_get_a_warning(index):
    x = pd.Series(QUAKES.to_numpy()[:40], index)
    ci.INAR(x)
    for uneven in x[::-1], x.drop(index[7]):
        with pytest.warns(ci.DataWarning, match="evenly spaced"):
            ci.INAR(uneven)
        ci.INAR(uneven.set_axis(np.arange(len(uneven))[::-1] ** 2))  # row numbers are no times
