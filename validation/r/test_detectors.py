"""The outbreak detectors against surveillance, on series that R simulates."""

import math
from itertools import product

import numpy as np
import pandas as pd
import pytest

import countinar as ci
from validation.r.oracle import ask, chosen, close

#: Stands for R's NA in the answers.
NA = -9
#: Level, size, growth and season.
SERIES = [(2, 3, 0, 0.5), (15, 8, 0.8, 0.8), (400, 30, -0.5, 0.3), (5, 1e6, 0.3, 0), (0.8, 1, 0, 0)]
FARRINGTON = [
    {},
    {"levels": 1, "skip_recent": 3, "trend": 0.05, "reweight": 1, "bound": "delta"},
    {"years": 3, "trend": 0.05, "bound": "muan", "alpha": 0.01},
    {"years": 2, "half_window": 2, "levels": 4, "bound": "delta", "power": 0.5},
    {"years": 4, "reweight": False, "trend": 0.2, "bound": "delta", "power": 1, "skip_recent": 0},
    {"trend": False, "half_window": 5, "levels": 7, "min_cases": (10, 2), "exposure": True},
    {"years": 3, "levels": 1, "skip_recent": 1, "bound": "muan", "exposure": True},
]
EARS = [
    {"method": "C1"},
    {"method": "C2", "baseline": 4, "alpha": 0.05},
    {"method": "C3"},
    {"method": "C3", "baseline": 12, "min_sigma": 1, "alpha": 0.1},
]
GLR = [
    {"dist": "poisson"},
    {"harmonics": 2, "trend": True, "threshold": 3},
    {"window": 4, "threshold": 3, "size": 5},
    {"shift": 0.7, "threshold": 3},
    {"shift": 0.3, "dist": "poisson", "harmonics": 0},
]


def cases(settings, n, rows):
    found = []
    for i, (options, (level, size, growth, season)) in enumerate(product(settings, SERIES)):
        truth = {"seed": i + 1, "n": n, "rows": rows, "level": level, "size": size}
        truth |= {"growth": growth, "season": season, "dated": i % 2 == 0}
        truth |= {"first": f"{2010 + i % 7}-10-0{1 + i % 5}", "gaps": np.zeros(1)}
        found.append({"key": f"{i:02}", "recorded": i % 6 == 0, "truth": truth, "options": options})
    return found


def from_r(detector, case, control):
    truth = case["truth"]
    key = f"{detector}-{case['key']}"
    question = {"truth": truth, "detector": detector, "control": control}
    r = ask("surveillance", "detector_case", key, recorded=case["recorded"], **question)
    r = {name: np.where(np.equal(values, NA), np.nan, values) for name, values in r.items()}
    x = pd.Series(r["x"], pd.date_range(truth["first"], periods=truth["n"], freq="7D"))
    return x, truth["n"] - truth["rows"], r


@pytest.mark.parametrize("case", chosen(cases(FARRINGTON, 310, 40)))
def test_farrington(case):
    options = {"years": 5, "half_window": 3, "levels": 10, "skip_recent": 26, "trend": 1}
    options |= {"reweight": 2.58, "alpha": 0.05, "bound": "negbin", "power": 2 / 3}
    options |= {"min_cases": (5, 4), "exposure": False, **case["options"]}
    control = {
        "b": options["years"],
        "w": options["half_window"],
        "noPeriods": options["levels"],
        "pastWeeksNotIncluded": options["skip_recent"],
        "trend": bool(options["trend"]),
        "pThresholdTrend": float(options["trend"]),
        "reweight": bool(options["reweight"]),
        "weightsThreshold": float(options["reweight"]),
        "alpha": options["alpha"],
        "thresholdMethod": options["bound"].replace("negbin", "nbPlugin"),
        "powertrans": {2 / 3: "2/3", 0.5: "1/2", 1: "none"}[options["power"]],
        "limit54": np.array(options["min_cases"]),
        "populationOffset": options["exposure"],
    }
    if int(case["key"]) % 4 > 1:
        case = case | {"truth": case["truth"] | {"gaps": np.r_[7:260:11, 8:260:22]}}
    x, start, r = from_r("farringtonFlexible", case, control)
    options["exposure"] = r["population"] if options["exposure"] else None
    period = None if case["truth"]["dated"] else 52
    found = ci.monitor.farrington(x, start, **options, period=period, like_r=True)
    assert found.alarm.tolist() == (r["alarm"] == 1).tolist()
    # R gives no bound where there are too few cases, and its glm stops at about three digits.
    given = ~np.isnan(r["upper"])
    close(found.upper[given], r["upper"][given], 1e-3)


@pytest.mark.parametrize("case", chosen(cases(EARS, 120, 100)))
def test_ears(case):
    control = {name.replace("min_s", "minS"): value for name, value in case["options"].items()}
    x, start, r = from_r("earsC", case, control)
    found = ci.monitor.ears(x, start, **case["options"], like_r=True)
    assert found.alarm.tolist() == (r["alarm"] == 1).tolist()
    given = ~np.isnan(r["upper"])
    close(found.upper[given], r["upper"][given])


@pytest.mark.parametrize("case", chosen(cases(GLR, 220, 60)))
def test_likelihood_ratio_charts(case):
    options = case["options"]
    control = {
        "c.ARL": options.get("threshold", 5),
        "mu0": {"S": options.get("harmonics", 1), "trend": options.get("trend", False)},
        "M": options.get("window", -1),
        "ret": "value",
    }
    if size := math.inf if "dist" in options else options.get("size"):
        control["alpha"] = 1 / size
    if "shift" in options:
        control["theta"] = options["shift"]
    x, start, r = from_r("glrnb", case, control)
    found = ci.monitor.glr(x, start, **options, period=52)
    assert found.alarm.tolist() == (r["alarm"] == 1).tolist()
    close(found.statistic, r["upper"], 1e-3)
