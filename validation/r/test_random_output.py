"""What both sides draw at random is compared in distribution, at about five standard errors."""

from functools import cache

import numpy as np
import pytest
from scipy import stats

import countinar as ci
from countinar.r import spinar, tscount
from countinar.r.spinar._bootstrap import summarise
from validation.r.oracle import ask, close, plausible_quantile, same_law

pytestmark = pytest.mark.filterwarnings("ignore::countinar.CountinarWarning")
STRIKES = ci.datasets.load("strikes").to_numpy()[:50]
COAL = ci.datasets.load("coal_disasters").to_numpy()
MODEL = {"model": {"past_obs": 1}}
SIZES = {"B": 40, "B_predict": 1000, "B_detect": 30, "taus": (15, 35)}
SIMULATIONS = {
    "identity": {
        "param": {"intercept": 2, "past_obs": 0.5, "past_mean": 0.2},
        "model": {"past_obs": 1, "past_mean": 2},
    },
    "log": {
        "param": {"intercept": 0.6, "past_obs": 0.4, "past_mean": 0.3, "xreg": 0.8},
        "model": {"past_obs": 1, "past_mean": 1, "external": True},
        "xreg": np.array([[0.0], [1.0], [0.0]]),
        "link": "log",
        "distr": "nbinom",
        "distrcoefs": 4,
    },
}


def same_paths(ours, theirs):
    """Short series, one to a column: each time, and the steps that show their dependence."""
    for first, second in zip(
        *(np.vstack([paths, np.diff(paths, axis=0)]) for paths in (ours, theirs)), strict=True
    ):
        same_law(first, second)
        same_law((first - first.mean().round()) ** 2, (second - first.mean().round()) ** 2)


@pytest.mark.parametrize("law", [{"distr": "poisson"}, {"distr": "nbinom", "distrcoefs": 2}])
def test_rdistr(law):
    theirs = ask("tscount", "law_draws", law["distr"], n=1500, meanvalue=5, **law)
    same_law(tscount.rdistr(20_000, 5, **law, rng=1), theirs)


@pytest.mark.parametrize("key", SIMULATIONS)
def test_tsglm_sim(key):
    theirs = ask("tscount", "tsglm_draws", key, size=400, n=3, **SIMULATIONS[key])
    rng = np.random.default_rng(2)
    ours = [tscount.tsglm_sim(3, **SIMULATIONS[key], rng=rng).ts for _ in range(600)]
    same_paths(np.transpose(ours), theirs)


@pytest.mark.parametrize(
    ("key", "alpha", "prerun"), [("1", 0.6, 40), ("2", (0.3, 0.4), 40), ("start", (0.3, 0.4), 0)]
)
def test_spinar_sim(key, alpha, prerun):
    arguments = {"n": 3, "p": np.size(alpha), "alpha": alpha, "pmf": (0.5, 0.1, 0.4)}
    theirs = ask("spINAR", "spinar_draws", key, size=600, **arguments, prerun=prerun)
    rng = np.random.default_rng(3)
    ours = [spinar.spinar_sim(**arguments, prerun=prerun, rng=rng) for _ in range(600)]
    same_paths(np.transpose(ours), theirs)


@cache
def resampled():
    r = ask("tscount", "resampled", "strikes", ts=STRIKES, arguments=MODEL, **SIZES)
    return tscount.tsglm(STRIKES, **MODEL, coefficients=r["coefficients"]), r


def test_tsglm_sim_continues_a_fit():
    (fit, r), rng = resampled(), np.random.default_rng(4)
    ours = [tscount.tsglm_sim(2, fit=fit, n_start=0, rng=rng).ts for _ in range(600)]
    same_paths(np.transpose(ours), r["continued"])


def test_bootstrap_standard_errors():
    fit, r = resampled()
    ours = tscount.se(fit, B=2000, rng=5)
    draws = fit.results.bootstrap(2000, rng=6).replicates.to_numpy()
    assert ours.type == r["se"]["type"]
    # The relative standard error of a standard deviation.
    spread = np.sqrt((stats.kurtosis(draws) + 2) / 4 * (1 / SIZES["B"] + 1 / 2000))
    close(np.log(ours.se), np.log(r["se"]["se"]), 5, spread)
    for column, ends in zip(draws.T, r["se"]["ci"], strict=True):
        for level, end in zip((0.2, 0.8), ends, strict=True):
            assert abs((column <= end).mean() - level) < 5 * np.sqrt(
                0.16 / SIZES["B"] + 0.16 / 2000
            )


@pytest.mark.parametrize("estim", ["ignore", "normapprox", "given"])
def test_bootstrap_predictions(estim):
    fit, r = resampled()
    given = np.outer([1, 0.5], fit.coefficients) if estim == "given" else None

    def quantiles(level):
        options = {"type": "onesided", "B": 20_000, "estim": estim, "coefs_given": given, "rng": 7}
        return tscount.predict(fit, 3, level=level, **options).interval["upper"]

    ends = np.column_stack([r[estim]["interval"], r[estim]["median"]])
    for level, theirs in zip((0.1, 0.9, 0.5), ends.T, strict=True):
        plausible_quantile(theirs, quantiles, level, SIZES["B_predict"])


@pytest.mark.parametrize(("name", "control"), [("refitted_null", ()), ("fixed_null", None)])
def test_null_distribution_of_interv_detect(name, control):
    fit, r = resampled()
    ours = tscount.interv_detect(
        fit, SIZES["taus"], 1, B=999, final_control_bootstrap=control, rng=8
    )
    same_law(ours.bootstrap_test_statistics, r[name])


@pytest.mark.parametrize(
    ("key", "x", "arguments"),
    [
        ("moments", COAL[:60], {"p": 2, "B": 120, "setting": "p", "distr": "geo"}),
        ("ml", COAL[:40], {"p": 1, "B": 50, "setting": "p", "type": "ml", "level": 0.1}),
        ("free", COAL[50:90].clip(max=2), {"p": 1, "B": 30, "setting": "sp"}),
    ],
)
def test_spinar_boot(key, x, arguments):
    r = ask("spINAR", "spinar_bootstrap", key, x=x, **arguments)
    ours = spinar.spinar_boot(x, **arguments | {"B": 1000}, rng=9)
    theirs = np.array(r["parameters_star"])
    assert list(ours) == r["fields"]
    same_law(ours.x_star.mean(axis=0), r["means"])
    # R's search ends near a bound where ours ends on it.
    for first, second in zip(ours.parameters_star.T[:3], theirs.T[:3], strict=True):
        same_law(first.round(2), second.round(2))

    # From R's own replicates, the intervals and the text are R's.
    estimate = (np.array(r["bs_ci_hall"][0]) + r["bs_ci_percentile"][1]) / 2
    series = np.zeros((len(x), len(theirs)))
    again = summarise(estimate, series, theirs, arguments.get("level", 0.05))
    for name in ("bs_ci_percentile", "bs_ci_hall"):
        close(again[name], r[name])
    assert str(again).split("\n") == r["text"]
