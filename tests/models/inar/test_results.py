"""What follows an INAR fit, against plain sums over the predictive pmfs."""

import pickle

import numpy as np
import pandas as pd
import pytest

import countinar as ci
from countinar.processes import _inar_predictive as _predictive
from tests.models.inar import twins

ALPHA, PMF = [0.4, 0.25], [0.3, 0.4, 0.1, 0.2]


@pytest.fixture(scope="module")
def quakes():
    return ci.INAR(ci.datasets.load("earthquakes"), 2, "negbin").fit()


@pytest.mark.parametrize("name", twins.SHAPES)
def test_diagnostics_match_plain_sums(name, monkeypatch):
    monkeypatch.setattr(_predictive, "BLOCK_CELLS", 150)
    x = ci.processes.INARProcess(ALPHA, PMF).simulate(40, rng=1).astype(float)
    x[10] = np.nan
    fit = ci.INAR(x, 2, name, "skip").fix([*ALPHA, 1.5, *twins.SHAPES[name]])
    times = [t for t in range(2, 40) if t not in (10, 11, 12)]
    counts, y = np.arange(300), x[times].astype(int)
    g = np.exp(twins.innovation_logpmf(name, counts, 1.5, *twins.SHAPES[name]))
    pmfs = np.array(
        [twins.transition_pmf(x[[t - 1, t - 2]].astype(int), ALPHA, g)[:300] for t in times]
    )
    cdfs, hit, mean = pmfs.cumsum(axis=1), pmfs[range(len(y)), y], pmfs @ counts
    variance, squares = pmfs @ counts**2 - mean**2, (pmfs**2).sum(axis=1)

    assert (fit.nobs, fit.llf) == (len(y), pytest.approx(np.log(hit).sum()))
    np.testing.assert_allclose(fit.innovation_pmf[:20], g[:20], atol=1e-15)
    np.testing.assert_allclose(fit.fittedvalues, mean)
    np.testing.assert_allclose(fit.resid_pearson, (y - mean) / np.sqrt(variance), atol=1e-10)
    expected = {
        "logarithmic": -np.log(hit),
        "quadratic": squares - 2 * hit,
        "spherical": -hit / np.sqrt(squares),
        "rankprob": ((cdfs - (y[:, None] <= counts)) ** 2).sum(axis=1),
        "dawseb": (y - mean) ** 2 / variance + np.log(variance),
        "normsq": (y - mean) ** 2 / variance,
        "sqerror": (y - mean) ** 2,
    }
    pd.testing.assert_frame_equal(
        fit.scores(individual=True), pd.DataFrame(expected, index=times), rtol=1e-9, atol=1e-10
    )
    below = cdfs[range(len(y)), y] - hit
    curve = [np.clip((u - below) / hit, 0, 1).mean() for u in np.linspace(0, 1, 6)]
    np.testing.assert_allclose(fit.pit(5), 5 * np.diff(curve), atol=1e-10)
    span = np.arange(y.min(), y.max() + 1)
    calibration = (cdfs[:, span] - (y[:, None] <= span)).mean(axis=0)
    np.testing.assert_allclose(fit.marginal_calibration(), calibration, atol=1e-12)


@pytest.mark.parametrize(
    "tail", [[None], [None, 3], [None, 3, None], [None, None, 4], [None, 1, None, 2]], ids=str
)
def test_forecasts_condition_on_all_that_was_seen_among_the_gaps(tail):
    pmf = [0.6, 0.4]
    forecast = ci.INAR([0, 2, 1, *tail], 2, missing="skip").fix([*ALPHA, *pmf]).forecast(2)
    paths = {
        path: weight
        for path, weight in twins.enumerate_paths([2, 1], ALPHA, pmf, len(tail)).items()
        if all(seen in (None, value) for seen, value in zip(tail, path[2:], strict=True))
    }
    paths = {
        (*path, *rest[2:]): weight * chance
        for path, weight in paths.items()
        for rest, chance in twins.enumerate_paths(path[-2:], ALPHA, pmf, 2).items()
    }
    width, total = forecast.pmf.shape[1], forecast.total().pmf
    expected = np.array([twins.law_of(paths, lambda path, t=t: path[t], width) for t in (-2, -1)])
    np.testing.assert_allclose(forecast.pmf, expected, atol=1e-14)
    np.testing.assert_allclose(forecast.mean, expected @ np.arange(width))
    expected = twins.law_of(paths, lambda path: sum(path[-2:]), len(total))
    np.testing.assert_allclose(total, expected, atol=1e-14)


def test_forecast_log_probabilities_reach_the_far_tail(quakes):
    x, values = ci.datasets.load("earthquakes").to_numpy(), quakes.params.to_numpy()
    expected = twins.log_transition(
        300, x[:-3:-1], values[:2], lambda k: twins.innovation_logpmf("negbin", k, *values[2:])
    )
    assert quakes.forecast(1).logpmf([300]).iloc[0] == pytest.approx(expected)


def test_distant_forecasts_settle_in_the_stationary_law(quakes):
    last, stationary = quakes.forecast(150).pmf[-1], quakes.process.stationary_pmf()
    np.testing.assert_allclose(last[:100], stationary[:100], atol=1e-12)


def test_independent_counts():
    x = ci.datasets.load("earthquakes")
    fit = ci.INAR(x, 0, "poisson").fit()
    assert (fit.nobs, fit.params["lambda"]) == (len(x), pytest.approx(x.mean()))
    assert fit.bse["lambda"] == pytest.approx(np.sqrt(x.mean() / len(x)))
    assert fit.forecast(3).total().var == pytest.approx(3 * x.mean())
    assert fit.scores()["sqerror"] == pytest.approx(x.var(ddof=0))
    assert fit.bootstrap(20, rng=1).n_failed == 0
    assert ci.INAR(x, 0, "negbin").fit("cls").bse["mean"] == pytest.approx(x.sem(ddof=0))


def test_labels_and_summary(quakes):
    assert list(quakes.params.index) == ["alpha.L1", "alpha.L2", "mean", "size"]
    assert quakes.resid.index[0] == 1902
    assert quakes.aic == pytest.approx(8 - 2 * quakes.llf)
    assert "negative binomial INAR(2)" in str(quakes.summary())


def test_fix(quakes):
    fixed = quakes.model.fix(quakes.params[::-1])
    assert (fixed.method, fixed.llf) == ("fixed", pytest.approx(quakes.llf))
    other = quakes.model.fix([0.2, 0.2, 11, 4])
    assert other.optimality_gap == pytest.approx(quakes.llf - other.llf)
    for bad in ([0.5, 0.5, 1, 1], [-0.1, 0.5, 1, 1], [0.2, 0.2, 0, 1], [0.2, 0.2, 1, 0], [0.2, 1]):
        with pytest.raises(ci.ParameterError):
            quakes.model.fix(bad)


def test_append(quakes):
    x = ci.datasets.load("earthquakes")
    early = ci.INAR(x.iloc[:-3], 2, "negbin").fit()
    kept = early.append(x.iloc[-3:])
    assert kept.params.equals(early.params)
    assert kept.llf == pytest.approx(twins.log_likelihood(x, 2, "negbin", early.params.to_numpy()))
    assert early.append(x.iloc[-3:], refit=True).params.equals(quakes.params)


def test_results_survive_saving_and_pickling(quakes, tmp_path):
    quakes.save(tmp_path / "fit.json")
    for copy in (ci.load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(quakes))):
        pd.testing.assert_series_equal(copy.bse, quakes.bse)
        np.testing.assert_allclose(copy.forecast(2).pmf, quakes.forecast(2).pmf, atol=1e-15)


@pytest.mark.parametrize("method", ["ml", "moments"])
def test_bootstrap(method):
    x = ci.processes.INARProcess(0.5, ci.laws.Poisson(2)).simulate(3000, rng=1).astype(float)
    x[::10] = np.nan
    fit = ci.INAR(x, 1, "poisson", "skip").fit(method)
    boot = fit.bootstrap(300, rng=2, n_jobs=1)
    assert boot.replicates.equals(fit.bootstrap(300, rng=2, n_jobs=2).replicates)
    np.testing.assert_allclose(boot.bse, fit.bse, rtol=5 / np.sqrt(600))
    percentile, hall = boot.conf_int(), boot.conf_int(method="hall")
    np.testing.assert_allclose(hall["lower"], 2 * fit.params - percentile["upper"])
    np.testing.assert_array_equal(fit.bootstrap_samples(1, 0, 1)[0] < 0, np.isnan(x))


def test_bootstrap_at_a_unit_root_stays_near_the_data():
    with pytest.warns(ci.BoundaryWarning, match="stationary"):
        fit = ci.INAR(np.arange(40), 1, "poisson").fit()
    assert fit.bootstrap(20, rng=1).replicates["alpha.L1"].min() > 0.99
