"""Made-up panels, and specifications that between them use every option."""

from functools import cache

import numpy as np
import pandas as pd

import countinar as ci

UNITS = pd.Index(list("abcdefgh"))
WEEKS = pd.date_range("2020-01-06", periods=130, freq="W-MON")
ORDER = ci.neighbour_order(map(tuple, ["ab", "bc", "cd", "de", "ef", "fg", "gh", "ac", "dg"]))
SHARE = pd.Series([3, 1, 2, 5, 1, 2, 4, 2], UNITS) / 20
INCOME = pd.Series([0.3, -0.5, 0.1, 0.9, -0.2, -0.8, 0.4, 0.0], UNITS)
COLD = pd.Series(np.sin(np.arange(130.0) ** 2), WEEKS)
RAIN = pd.DataFrame(np.cos(np.arange(1040.0) ** 2).reshape(130, 8), WEEKS, UNITS)
GROWING = pd.DataFrame(np.outer(np.linspace(1, 1.3, 130), SHARE), WEEKS, UNITS)
TRAVEL = (ORDER == 1) * (1 + np.arange(64).reshape(8, 8) % 3)

SPECIFICATIONS = {
    "poisson": {
        "endemic": ci.Terms(trend=True, harmonics=1, offset=SHARE),
        "ar": ci.Terms(),
        "neighbour": ci.Terms(),
        "weights": TRAVEL,
        "dist": "poisson",
    },
    "by_unit": {
        "endemic": ci.Terms("unit", harmonics=1, slopes="unit"),
        "ar": ci.Terms("unit"),
        "neighbour": ci.Terms(),
        "weights": TRAVEL,
        "normalize": False,
        "size": "unit",
    },
    "power_law": {
        "endemic": ci.Terms(harmonics=2, exog={"income": INCOME, "rain": RAIN}, offset=GROWING),
        "ar": ci.Terms(exog={"cold": COLD}),
        "neighbour": ci.Terms(offset=SHARE),
        "weights": ci.PowerLaw(ORDER, 3),
    },
    "random": {
        "endemic": ci.Terms("random", harmonics=1, offset=SHARE),
        "ar": ci.Terms(),
        "neighbour": ci.Terms("random"),
        "weights": ci.PowerLaw(ORDER),
    },
    "everything": {
        "endemic": ci.Terms("unit", harmonics=1, exog={"rain": RAIN}, offset=GROWING),
        "ar": ci.Terms(exog={"cold": COLD, "income": INCOME}),
        "neighbour": ci.Terms(trend=True),
        "weights": ci.PowerLaw(ORDER),
        "lags": 3,
    },
}


@cache
def _counts():
    # RandomState's draws never change, and R's recorded results are for these counts.
    rng, x = np.random.RandomState(5), np.ones((130, 8))
    level, own = 40 * SHARE * np.exp(rng.normal(0, 0.5, 8)), 0.3 * np.exp(rng.normal(0, 0.5, 8))
    weights = ORDER.where(ORDER > 0).to_numpy() ** -1.5
    weights = np.nan_to_num(weights / np.nansum(weights, axis=1, keepdims=True))
    for t in range(2, 130):
        z = 0.7 * x[t - 1] + 0.3 * x[t - 2]
        season = np.exp(np.sin(2 * np.pi * t / 52) + 0.3 * RAIN.iloc[t] - 1)
        mean = level * season + own * z + 0.3 * z @ weights
        x[t] = rng.negative_binomial(4, 4 / (4 + mean))
    return pd.DataFrame(x.astype(np.int64), WEEKS, UNITS)


def counts():
    return _counts().copy()


def with_gaps():
    x = counts().astype(float)
    x.iloc[20, 1] = x.iloc[21, 1] = x.iloc[60, 7] = x.iloc[90, 4] = np.nan
    return x


def model(name, x=None, **changes):
    options = {**SPECIFICATIONS[name], "period": 52, **changes}
    return ci.EndemicEpidemic(counts() if x is None else x, **options)
