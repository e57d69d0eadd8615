"""What crosscheck makes of R's answers, true ones and altered ones. It needs no R."""

import copy

import numpy as np
import pytest

from validation.r import test_spinar_grid, test_tsglm_grid
from validation.r.grid import SPINAR_CASES, TSGLM_CASES

pytestmark = pytest.mark.filterwarnings("ignore::countinar.CountinarWarning")


def find(cases, key):
    return next(case for case in cases if case["key"] == key)


@pytest.fixture(scope="module")
def earthquakes():
    return test_tsglm_grid.Pair(find(TSGLM_CASES, "earthquakes-log"))


def test_a_shortfall_and_faults_are_named(earthquakes):
    table = earthquakes.table()
    shortfall = earthquakes.ours.logLik - earthquakes.r["objective"]
    assert table.attrs["shortfall"] == pytest.approx(shortfall)
    assert table.loc["beta_1", "verdict"] == f"R stopped short by {shortfall:.3g} log-likelihood"
    assert table.loc["se beta_1", "verdict"] == "known fault of R's: shortened derivative"
    assert table.loc["QIC", "verdict"] == "known fault of R's: incomplete Hessian"
    assert table["difference"].equals(table["ours"] - table["R"])


@pytest.mark.parametrize(
    ("field", "row"),
    [
        ("se", "se alpha_1"),
        ("objective", "Poisson log-likelihood"),
        ("criteria", "AIC"),
        ("forecast", "next mean"),
        ("scores", "rankprob score"),
    ],
)
def test_a_wrong_number_is_not_excused(earthquakes, field, row):
    pair = copy.copy(earthquakes)
    pair.r = pair.r | {field: 1.2 * np.array(pair.r[field])}
    assert pair.table().loc[row, "verdict"] == "disagrees"


def test_a_worse_estimate_of_ours_disagrees(earthquakes):
    pair = copy.copy(earthquakes)
    worse = pair.ours.coefficients * [1.1, 1, 1]
    pair.ours = test_tsglm_grid.tscount.tsglm(pair.r["ts"], **pair.arguments, coefficients=worse)
    assert pair.table().loc["(Intercept)", "verdict"] == "disagrees"


@pytest.mark.parametrize("key", ["006", "015", "strikes-9", "coal_disasters-0"])
def test_a_wrong_inar_estimate_of_ours_disagrees(key):
    pair = test_spinar_grid.Pair(find(SPINAR_CASES, key))
    pair.ours = pair.ours * np.r_[0.3, np.ones(len(pair.ours) - 1)]
    assert pair.table()["verdict"].iloc[0] == "disagrees"
