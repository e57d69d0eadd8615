"""What the base class derives for a plain-Python model, against the compiled INGARCH."""

import json
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import countinar as ci
from countinar.cli import main
from tests.models.outside import LinearAR

QUAKES = ci.datasets.load("earthquakes")


@pytest.fixture
def registered():
    yield ci.models.register_model(LinearAR)
    ci.models.unregister_model(LinearAR)


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
@pytest.mark.parametrize("cov_type", ["model", "sandwich"])
def test_estimates_and_errors_match_the_compiled_model(scale, cov_type):
    exog = {"z": scale * (QUAKES.index < 1955)}
    ours = LinearAR(QUAKES, exog=exog).fit(cov_type=cov_type)
    compiled = ci.INGARCH(QUAKES, 1, 0, "negbin", exog=exog, drop_initial=True)
    compiled = compiled.fit(cov_type=cov_type)
    assert ours.llf == pytest.approx(compiled.llf, abs=1e-7)
    assert_allclose(ours.params, compiled.params, rtol=1e-4)
    assert_allclose(ours.bse, compiled.bse, rtol=1e-3)
    assert ours.converged
    assert ours.optimality_gap < 1e-7


@settings(max_examples=10)
@given(st.floats(0.3, 300), st.floats(0, 0.9), st.integers(0, 2**32))
@pytest.mark.filterwarnings("ignore::countinar.BoundaryWarning")
def test_the_search_reaches_the_compiled_maximum(mean, slope, seed):
    x = ci.processes.INGARCHProcess(mean * (1 - slope) + 0.2, [slope]).simulate(80, rng=seed)
    ours, compiled = LinearAR(x).fit(), ci.INGARCH(x, 1, 0, "negbin", drop_initial=True).fit()
    assert ours.converged
    assert ours.llf > compiled.llf - 1e-6 or compiled.params["obs.L1"] > 0.999


def test_forecasts_match_the_exact_ones():
    ours = LinearAR(QUAKES, dist="poisson").fix([8, 0.6]).forecast(3, n_paths=50_000, rng=1)
    exact = ci.INGARCH(QUAKES, 1, 0).fix([8, 0.6]).forecast(3)
    assert_allclose(ours.pmf[0, :40], exact.pmf[0, :40], atol=1e-12)
    assert_allclose(ours.pmf[:, :40], exact.pmf[:, :40], atol=5 * np.sqrt(0.1 / 50_000))
    assert np.isfinite(ours.logpmf([50, 50, 50])).all()


@pytest.mark.parametrize("kind", ["normal", "bootstrap"])
def test_uncertainty_adds_the_variance_of_the_mean(kind):
    # For independent Poisson counts the predictive variance is mean (1 + 1 / n).
    fit = ci.INAR([52, 47, 55, 46], 0, "poisson").fit()
    variance = fit.forecast(1, uncertainty=kind, rng=1).var[0]
    assert variance - 50 == pytest.approx(12.5, rel=5 * np.sqrt(2 / 200))


def test_bounds_and_the_poisson_limit_are_reported():
    with pytest.warns(ci.BoundaryWarning) as caught:
        fit = LinearAR([2, 4, 3, 5, 2, 5] * 7).fit()
    assert {type(each.message) for each in caught} == {ci.BoundaryWarning, ci.PoissonLimitWarning}
    assert fit.active_bounds == ("rho1 is 0",)
    assert fit.params["size"] == np.inf
    assert (fit.conf_int()["lower"] >= 0).all()


def test_fit_many_reads_bounds_and_not_names():
    def level(params, x):
        return params[0] + 0 * x

    frame = pd.DataFrame({"a": [0, 2] * 15, "b": [2, 0] * 15})
    many = ci.fit_many(frame, partial(ci.MeanModel, means=level, start={"rho": 2}))
    assert_allclose(many.params["rho"], 1)
    assert list(many.status["status"]) == ["ok", "ok"]


@pytest.mark.parametrize("name", ["llf", "params", "converged", "model", "nobs", "novel"])
@pytest.mark.parametrize("model", [ci.INAR, ci.INGARCH, ci.ThinningAR, LinearAR])
def test_results_cannot_be_changed(model, name):
    fit = model(QUAKES).fit(**model.batch_options)
    with pytest.raises(AttributeError, match="cannot be changed"):
        setattr(fit, name, 0)
    with pytest.raises(ValueError, match="read-only"):
        fit.estimate.params[0] = 0


class Plain(ci.INGARCH):
    pass


class Seasonal(ci.INGARCH):
    def __init__(self, x, period):
        super().__init__(x, [1, period], 0, "negbin")


@pytest.mark.parametrize("make", [Plain, partial(Seasonal, period=2), LinearAR])
def test_subclasses_are_saved_and_extended(make, tmp_path):
    fit = make(QUAKES).fit().append([12])
    fit.save(tmp_path / "fit.json")
    loaded = ci.load(tmp_path / "fit.json")
    assert type(loaded.model) is type(fit.model)
    assert (loaded.llf, loaded.estimated_on) == (fit.llf, len(QUAKES))


def test_a_fit_of_an_unknown_class_says_what_to_import(tmp_path):
    short_lived = type("ShortLived", (ci.INGARCH,), {"__module__": __name__})
    short_lived(QUAKES).fit().save(tmp_path / "fit.json")
    short_lived.__qualname__ = "Gone"
    with pytest.raises(ci.FileFormatError, match=f"Import {__name__}"):
        ci.load(tmp_path / "fit.json")


def test_selection_takes_any_model(registered):
    table = ci.select_order(QUAKES, 2, family=["thinning", LinearAR, "ingarch"]).table
    llf = table.set_index(["family", "p", "q", "dist"])["llf"].sort_index()
    assert llf["linearar", 2, 0, "negbin"].item() == pytest.approx(
        llf["ingarch", 2, 0, "negbin"].item(), abs=1e-6
    )
    assert (table["family"] == "thinning").sum() == 4
    assert "linearar" in set(ci.select_order(QUAKES, 1).table["family"])


def test_the_command_takes_a_registered_model(registered, capsys):
    assert main(["fit", "earthquakes", "--model", "linearar", "-p", "2", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["llf"] == LinearAR(QUAKES, 2).fit().llf


def test_registration_refuses_mistakes():
    class Unfinished(ci.models.Model):
        pass

    with pytest.raises(ci.ParameterError, match="must first define parameters, predictive"):
        ci.models.register_model(Unfinished)
    with pytest.raises(ci.ParameterError, match="belongs to"):
        ci.models.register_model(type("INAR", (LinearAR,), {}))


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({"trials": 3}, ci.InvalidCountsError, "4 at position 2 is above its trials, 3"),
        ({"trials": [5, 5, 4.5]}, ci.CovariateError, "4.5 at position 2"),
        ({"exposure": [1, 0, 1]}, ci.CovariateError, "position 1"),
        ({"exog": [1, 2]}, ci.CovariateError, "3 rows"),
    ],
)
def test_count_data_refuses(arguments, error, words):
    with pytest.raises(error, match=words):
        ci.models.CountData([3, 1, 4], **arguments)


def test_trials_continue_only_if_they_were_one_number():
    assert ci.models.CountData([3, 1], trials=5).future(2).trials.tolist() == [5, 5]
    with pytest.raises(ci.CovariateError, match="future values as trials="):
        ci.models.CountData([3, 1], trials=[5, 5]).future(2)
