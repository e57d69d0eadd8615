"""The functions of spINAR that the grid does not reach, apart from their random output."""

import numpy as np
import pytest

import countinar as ci
from countinar.r import spinar
from validation.r.oracle import ask, close

COAL = ci.datasets.load("coal_disasters").to_numpy()[60:90].clip(max=2)


@pytest.mark.parametrize("p", [1, 2])
def test_constant_series(p):
    r, x = ask("spINAR", "spinar_constant", p, p=p), [2] * 8
    with pytest.warns(ci.DegenerateSeriesWarning):
        ours = {
            "free": spinar.spinar_est(x, p),
            "penalised": spinar.spinar_penal(x, p, 1, 1),
            "nb": spinar.spinar_est_param(x, p, "ml", "nb"),
        }
    assert {name: estimate.tolist() for name, estimate in ours.items()} == r


@pytest.mark.filterwarnings("ignore::countinar.CountinarWarning")
def test_spinar_penal_val():
    r = ask("spINAR", "spinar_validation", "coal", x=COAL)

    def objective(values, l1, l2):
        steps = np.diff(values[1:])
        return ci.INAR(COAL).fix(values).llf - 29 * (l1 * np.abs(steps).sum() + l2 * steps @ steps)

    given = spinar.spinar_penal_val(COAL, 1, False, 0.1, 0.5)
    assert objective(given, 0.1, 0.5) >= objective(r["given"], 0.1, 0.5) - 1e-5

    # R's validation fits the whole series in every fold, so only its layout is a guide.
    chosen = spinar.spinar_penal_val(COAL, 1, True, penal1=0, over="L2", folds=2)
    assert list(chosen) == list(r["chosen"])
    assert r["chosen"]["penal2_opt"] == 0
    close(spinar.spinar_penal(COAL, 1, 0, 0), r["chosen"]["parameters"], 5e-3)
    close(chosen.parameters, spinar.spinar_penal(COAL, 1, 0, chosen.penal2_opt), 1e-5)
