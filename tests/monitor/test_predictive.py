from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import countinar as ci
from countinar.monitor import predictive

QUAKES = ci.datasets.load("earthquakes")


def test_bounds_are_the_quantiles_of_the_one_step_distributions():
    old, new = QUAKES[:30], QUAKES[30:60]
    found = predictive(ci.INGARCH(old, 1, 0).fix([8, 0.5]), new, alpha=0.02)
    law = stats.poisson(8 + 0.5 * QUAKES[29:59].to_numpy())
    assert found.upper.index.equals(new.index)
    assert_array_equal(found.upper, law.isf(0.02))
    assert_allclose(found.pvalue, law.sf(new - 1), rtol=1e-6)
    assert_allclose(found.statistic, (new - law.mean()) / law.std())
    assert_array_equal(found.alarm, new > law.isf(0.02))
    assert found.alarm.any()


@pytest.mark.parametrize(
    "model",
    [ci.INGARCH, ci.ThinningAR, lambda x: ci.INAR(x, 2, "negbin")],
    ids=["INGARCH", "ThinningAR", "INAR"],
)
def test_any_model_agrees_with_its_forecast(model):
    fit = model(QUAKES).fit()
    found, forecast = predictive(fit, [90, 3]), fit.forecast(1)
    assert found.upper.iloc[0] == forecast.quantile(0.99).item()
    assert found.expected.iloc[0] == pytest.approx(forecast.mean.item())
    assert found.alarm.tolist() == [True, False]
    assert 0 < found.pvalue.iloc[0] < 1e-4


def test_gaps_and_exposure():
    fit = ci.INGARCH([4, 6, 5, 5], 0, 0, exposure=[1, 1, 1, 1], missing="skip").fix([5])
    found = predictive(fit, [np.nan, 20, 20], exposure=[1, 1, 4])
    assert_allclose(found.expected, [np.nan, 5, 20])
    assert found.alarm.tolist() == [False, True, False]


def test_each_unit_of_a_panel_gets_its_own_bounds():
    frame = pd.DataFrame({"a": [1, 2, 30, 2], "b": [40, 50, 45, 90]})

    class Data:
        def __init__(self, rows):
            self.counts, self.index = rows.to_numpy(), rows.index

        def __len__(self):
            return len(self.counts)

    class Levels(ci.models.Results):
        fittedvalues = frame

        def __init__(self, rows):
            laws = ci.laws.get_family("poisson").at(np.tile([2.0, 45.0], len(rows)))
            model = SimpleNamespace(data=Data(rows), name="levels")
            vars(self).update(model=model, laws=laws)

        predictive = property(lambda self: (self.laws, np.arange(len(self.laws.mean))))
        observed = property(lambda self: self.model.data.counts.ravel())

        def append(self, new):
            return Levels(pd.concat([frame[:2], new]))

    found = predictive(Levels(frame[:2]), frame[2:])
    assert found.alarm.to_dict("list") == {"a": [True, False], "b": [False, True]}
    assert_array_equal(found.upper.loc[3], stats.poisson.isf(0.01, [2, 45]))


def test_a_model_is_not_a_fit():
    with pytest.raises(ci.ParameterError, match=r"\.fit\(\)"):
        predictive(ci.INGARCH(QUAKES), pd.Series([1]))
