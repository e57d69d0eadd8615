"""The endemic-epidemic model as its formula reads, from a dict of parameters."""

import numpy as np
import pandas as pd
from scipy import stats

import countinar as ci


def by_unit(params, name, units):
    return np.array([params.get(name, params.get(f"{name}.{unit}")) for unit in units])


def spread(values, x):
    if isinstance(values, pd.Series):
        is_by_unit = values.index.isin(x.columns).all()
        return values[x.columns].to_numpy() if is_by_unit else values[x.index].to_numpy()[:, None]
    return 1 if values is None else values.loc[x.index, x.columns].to_numpy()


def rate(x, params, part, terms, effects):
    if terms is None:
        return np.zeros(x.shape)
    t = np.arange(len(x))[:, None]
    columns = {"intercept": np.ones(x.shape), **({"trend": t} if terms.trend else {})}
    for s in range(1, terms.harmonics + 1):
        columns[f"sin{s}"] = np.sin(2 * np.pi * s * t / 52)
        columns[f"cos{s}"] = np.cos(2 * np.pi * s * t / 52)
    columns |= {name: spread(values, x) for name, values in (terms.exog or {}).items()}
    linear = sum(by_unit(params, f"{part}.{name}", x) * column for name, column in columns.items())
    return spread(terms.offset, x) * np.exp(linear + np.asarray(effects.get(part, 0)))


def weight_matrix(params, options):
    weights = options["weights"]
    if isinstance(weights, ci.PowerLaw):
        order = weights.order.astype(float)
        linked = (order >= 1) & (order <= (weights.max_order or np.inf))
        weights = (order.where(linked) ** -params["decay"]).fillna(0)
    weights = weights.to_numpy(float)
    return weights / weights.sum(1, keepdims=True) if options.get("normalize", True) else weights


def components(x, params, options, effects=None):
    """Parts by times by units; NaN where a summand needs a missing count."""
    effects = {} if effects is None else effects
    powers = params.get("lag_ratio", 1) ** np.arange(options.get("lags", 1))
    z = sum(power * x.shift(q) for q, power in enumerate(powers, 1)).to_numpy() / powers.sum()
    weights = weight_matrix(params, options)
    near = np.column_stack([z[:, column > 0] @ column[column > 0] for column in weights.T])
    sources = {"endemic": 1, "ar": z, "neighbour": near}
    return np.array(
        [rate(x, params, part, options[part], effects) * each for part, each in sources.items()]
    )


def log_probabilities(x, params, options, effects=None):
    means = components(x, params, options, effects).sum(axis=0)
    if options.get("dist") == "poisson":
        logs = stats.poisson.logpmf(x, means)
    else:
        size = by_unit(params, "size", x)
        logs = stats.nbinom.logpmf(x, size, size / (size + means))
    return logs[~np.isnan(means + x.to_numpy())]
