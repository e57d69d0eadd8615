import numpy as np
import pandas as pd
import pytest

import countinar as ci
from countinar.adapters import SktimeForecaster

checks = pytest.importorskip(
    "sktime.utils.estimator_checks", reason="needs sktime: run scripts/test-adapters"
)
STRIKES = ci.datasets.load("strikes")
X = pd.DataFrame(
    np.random.default_rng(0).uniform(0.5, 1.5, (len(STRIKES), 2)), STRIKES.index, ["output", "days"]
)
MODELS = {
    key: each for key, each in ci.models.registered_models().items() if not each.tags.multivariate
}
OPTIONS = {
    "inar": {"innovation": "negbin"},
    "binomial": {"trials": 30},
    "meanmodel": {"means": lambda params, x: np.full(len(x), params[0]), "start": [3.0]},
}


@pytest.mark.filterwarnings("ignore")
def test_check_estimator():
    results = checks.check_estimator(SktimeForecaster, verbose=False)
    assert len(results) > 100
    assert {name: result for name, result in results.items() if result != "PASSED"} == {}


def test_the_default_is_autoingarch_and_fh_may_have_gaps():
    forecaster, expected = (
        SktimeForecaster().fit(STRIKES),
        ci.AutoINGARCH(STRIKES).fit().forecast(5),
    )
    assert forecaster.predict([2, 5]).to_dict() == expected.mean.iloc[[1, 4]].to_dict()
    np.testing.assert_array_equal(
        forecaster.predict_var([2, 5]).iloc[:, 0], expected.var.iloc[[1, 4]]
    )
    ends = forecaster.predict_interval([2, 5], coverage=0.8)
    np.testing.assert_array_equal(ends, expected.interval(0.8).iloc[[1, 4]])


@pytest.mark.filterwarnings("ignore::countinar.CountinarWarning")
@pytest.mark.parametrize("key", sorted(MODELS))
def test_any_model_gives_its_own_forecasts(key):
    counts, options = STRIKES[:60], OPTIONS.get(key, {})
    expected = MODELS[key](counts, **options).fit().forecast(1)
    forecaster = SktimeForecaster(key, options=options).fit(counts)
    np.testing.assert_allclose(forecaster.predict([1]), expected.mean)


def test_covariates_exposure_and_updates():
    forecaster = SktimeForecaster("ingarch", options={"link": "log"}, exposure="days")
    forecaster.fit(STRIKES[:90], X[:90])

    def inputs(start, stop):
        return {"exog": X[["output"]][start:stop], "exposure": X["days"][start:stop]}

    fit = ci.INGARCH(STRIKES[:90], link="log", **inputs(0, 90)).fit()
    for refit, (start, stop) in [(False, (90, 95)), (True, (95, 100))]:
        fit = fit.append(STRIKES[start:stop], **inputs(start, stop), refit=refit)
        forecaster.update(STRIKES[start:stop], X[start:stop], update_params=refit)
        expected = fit.forecast(1, **inputs(stop, stop + 1)).mean
        np.testing.assert_allclose(forecaster.predict([1], X[stop:][["days", "output"]]), expected)
    with pytest.raises(ci.CovariateError, match="no row for"):
        forecaster.predict([2], X[101:102])


def test_each_series_of_a_panel_is_forecast_and_gaps_are_skipped():
    gappy = STRIKES.astype(float).mask(np.arange(len(STRIKES)) == 50)
    found = SktimeForecaster().fit(pd.DataFrame({"whole": STRIKES, "gappy": gappy})).predict([1])
    expected = ci.AutoINGARCH(gappy, missing="skip").fit().forecast(1).mean
    np.testing.assert_allclose(found["gappy"], expected)
