"""What the bridge refuses, and what it says when R cannot be started. None of it needs R."""

import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import countinar as ci
from countinar.r._bridge import _session
from countinar.r._bridge._verdicts import Row, tabulate

pytestmark = pytest.mark.filterwarnings("ignore::countinar.CountinarWarning")
X = ci.datasets.load("strikes").to_numpy()
GAPPED = np.where(np.arange(len(X)) == 9, np.nan, X)
YEARS = {"year": 1968 + np.arange(len(X)) / 12}
ABSENT_FROM_R = {
    'dist="zip"': lambda: ci.INGARCH(X, dist="zip").fit(),
    'init="mean"': lambda: ci.INGARCH(X, init="mean").fit(),
    "exposure": lambda: ci.INGARCH(X, exposure=np.full(len(X), 2)).fit(),
    "tscount has no model with missing": lambda: ci.INGARCH(GAPPED, missing="skip").fit(),
    "drop_initial=5": lambda: ci.INGARCH(X, drop_initial=5).fit(),
    "real-valued": lambda: ci.INGARCH(X / 3, real=True).fit("qmle"),
    "falling": lambda: ci.INGARCH(X, exog=1.0 * (np.arange(len(X)) > 80), falling=True).fit(),
    "origin=0": lambda: ci.INGARCH(X, link="log", exog=YEARS).fix([1, 0.3, 0.1, 0]),
    "order 3": lambda: ci.INAR(X, 3, "poisson").fit(),
    'innovation="zip"': lambda: ci.INAR(X, 1, "zip").fit(),
    "spINAR has no model with missing": lambda: ci.INAR(GAPPED, 1, "poisson", "skip").fit(),
    "None of R's": lambda: ci.ThinningAR(X).fit(),
}


def test_importing_is_light():
    code = "import sys, countinar.r; assert not {'rpy2', 'pandas'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("message", ABSENT_FROM_R)
def test_a_model_that_r_lacks_is_refused(message):
    fit = ABSENT_FROM_R[message]()
    for function in (ci.r.crosscheck, ci.r.to_r):
        with pytest.raises(ci.UnsupportedError, match=message):
            function(fit)


def test_an_estimator_that_r_lacks_is_refused():
    for fit in (ci.INGARCH(X).fit("ls"), ci.INAR(X, 1, "poisson").fit("cls")):
        with pytest.raises(ci.UnsupportedError, match="Use method="):
            ci.r.crosscheck(fit)


def test_what_is_no_fit_is_refused():
    for function in (ci.r.crosscheck, ci.r.to_r):
        with pytest.raises(ci.ParameterError, match="Pass a fit"):
            function(ci.INGARCH(X))
    with pytest.raises(ci.ParameterError, match="Pass the series as x"):
        ci.r.crosscheck(np.array([0.5, 0.5, 0.5]))
    with pytest.raises(ci.ParameterError, match="Pass the fit alone"):
        ci.r.crosscheck(ci.INGARCH(X).fit(), X)


def test_the_order_of_an_unnamed_vector():
    doubtful = np.array([0.4, 0, 0.5, 0.5])
    with pytest.raises(ci.ParameterError, match="several values of p"):
        ci.r.from_r(doubtful)
    assert ci.r.from_r(doubtful, p=2).alpha.tolist() == [0.4, 0]
    assert ci.r.from_r(doubtful, [1, 2, 1, 2]).alpha.tolist() == [0.4]


def test_the_largest_size_is_the_poisson_limit():
    vector = pd.Series({"alpha1": 0.5, "r": 1e8, "prob": 1e8 / (1e8 + 2)})
    assert ci.r.from_r(vector, X).params.tolist() == pytest.approx([0.5, 2, np.inf])


def test_names_stay_text_in_html():
    table = tabulate([Row("<b>", 1, 2, 0, "disagrees")], 0, ["<i>"])
    assert "<b>" not in table._repr_html_()
    assert "<i>" not in table._repr_html_()


def start_with(monkeypatch, home):
    """Try to start an rpy2 that finds R at `home` and cannot load it."""
    monkeypatch.setitem(sys.modules, "rpy2.situation", SimpleNamespace(get_r_home=lambda: home))
    monkeypatch.setitem(sys.modules, "rpy2.robjects", None)
    with pytest.raises(ci.MissingDependencyError) as caught:
        _session.interface.__wrapped__()
    return str(caught.value)


def test_a_missing_rpy2(monkeypatch):
    monkeypatch.setitem(sys.modules, "rpy2.situation", None)
    with pytest.raises(ci.MissingDependencyError, match=r"needs rpy2.*'r' extra"):
        _session.interface.__wrapped__()


def test_a_missing_r(monkeypatch, tmp_path):
    assert "none on the PATH. Install it" in start_with(monkeypatch, None)
    assert f"none in {tmp_path}. Install it" in start_with(monkeypatch, str(tmp_path))


@pytest.mark.parametrize(
    ("version", "wanted"), [("4.2.2", "rpy2==3.5.17"), ("4.10.0", "rpy2>=3.6")]
)
def test_a_mismatched_rpy2(monkeypatch, tmp_path, version, wanted):
    (tmp_path / "library/base").mkdir(parents=True)
    (tmp_path / "library/base/DESCRIPTION").write_text(f"Package: base\nVersion: {version}\n")
    message = start_with(monkeypatch, str(tmp_path))
    assert f"cannot load R {version}" in message
    assert f"'{wanted}'" in message
