"""The GLARMA likelihood as its definition reads, and the arguments of R's recorded cases."""

import numpy as np
import pandas as pd
from scipy import special, stats

from tests.reference import reference_path


def plain_filter(x, params, dist, residuals, exog=None, exposure=None, trials=None):
    """The means and log probabilities at parameters given by name. NaN is a gap."""
    n = len(x)
    regression = np.full(n, params.get("intercept", 0.0))
    regression += sum(params[name] * values for name, values in (exog or {}).items())
    regression += 0 if exposure is None else np.log(exposure)
    z, e, means, logs = np.zeros((4, n))
    for t in range(n):
        for name, value in params.items():
            if name[2:4] == ".L" and (past := t - int(name[4:])) >= 0:
                z[t] += value * (e[past] + z[past] * name.startswith("ar"))
        if dist == "binomial":
            means[t] = trials[t] * special.expit(regression[t] + z[t])
            variance = slope = means[t] * (1 - means[t] / trials[t])
        else:
            means[t] = slope = np.exp(regression[t] + z[t])
            variance = slope + slope**2 / params.get("size", np.inf)
        if not np.isnan(x[t]):
            scale = {"pearson": np.sqrt(variance), "score": slope, "identity": 1}[residuals]
            e[t] = (x[t] - means[t]) / scale
    if dist == "binomial":
        logs = stats.binom.logpmf(x, trials, means / trials)
    elif dist == "negbin":
        logs = stats.nbinom.logpmf(x, params["size"], params["size"] / (params["size"] + means))
    else:
        logs = stats.poisson.logpmf(x, means)
    return means[~np.isnan(x)], logs[~np.isnan(x)]


def recorded_inputs(case):
    """The counts of a recorded case, R's design, and the exposure or trials if it has them."""
    table = pd.read_csv(reference_path("data", f"{case['data']}.csv"))
    times, design, inputs = np.arange(1, len(table) + 1), {}, {}
    for column in case["args"]["X"]:
        name, kind, centred = column["name"], column["type"], times - column.get("center", 0)
        if kind == "column":
            design[name] = table[name.partition("^")[0]].to_numpy(float) ** column["power"]
        elif kind in ("cos", "sin"):
            design[name] = getattr(np, kind)(2 * np.pi * centred / column["period"])
        else:
            design[name] = centred / column["scale"] if kind == "trend" else np.ones(len(table))
    if offset := case["args"]["offset"]:
        inputs["exposure"] = table[offset["column"]].to_numpy() / offset["scale"]
    if case["args"]["type"] == "Bin":
        inputs["trials"] = table["trials"].to_numpy()
    return table["count"].to_numpy(), pd.DataFrame(design), inputs
