"""A fit whose forecasts explode says so, and wins no selection."""

import numpy as np
import pytest

import countinar as ci

ANGLES = 2 * np.pi * np.arange(45) / 12
WAVES = np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])


def sparse(*positions):
    return np.bincount(positions, minlength=33)


def largest_mean(fit):
    try:
        return fit.forecast(12, WAVES[33:], n_paths=500, rng=0).mean.max()
    except ci.LimitError:
        return np.inf


@pytest.mark.filterwarnings("ignore::countinar.CountinarWarning")
def test_every_exploding_forecast_is_announced_and_no_calm_one():
    rng, means, flagged = np.random.default_rng(0), [], []
    for size in np.tile([1, 2, 3, 12], 10):
        x = sparse(*rng.integers(15, 33, size))
        fit = ci.INGARCH(x, link="log", exog=WAVES[:33]).fit()
        means.append(largest_mean(fit) / x.max())
        flagged.append(any(isinstance(each, ci.UnstableFitWarning) for each in fit.fit_warnings))
    means, flagged = np.array(means), np.array(flagged)
    assert (means > 6).sum() >= 3
    assert flagged[means > 6].all()
    assert flagged[means < 1].mean() < 0.1


def test_a_recursion_is_judged_by_its_paths():
    # log(mean) = c + a log(x + 1) with a near 1 multiplies the level by about exp(c) each step.
    model = ci.INGARCH([50, 55, 48, 52] * 5, 1, 0, link="log", init="mean")
    assert "over 4 times" in model.fix([0.15, 0.999]).instability
    assert model.fix([0.0, 0.999]).instability is None


def test_an_unstable_fit_never_wins_a_selection():
    x = np.round(3 * 1.2 ** np.arange(30)) + np.tile([0, 1], 15)
    table = ci.select_order(x, 1, 0, family="ingarch", dist="poisson", link="log").table
    assert table["p"].tolist() == [0, 1]
    assert "unstable" in table["note"][1]
