"""The endemic-epidemic model against surveillance's hhh4, on made-up panels."""

import numpy as np
import pandas as pd
import pytest

import countinar as ci
from tests.models.endemic import panels
from validation.r.oracle import ask, chosen, close

PREFIXES = {"ar": "ar", "neighbour": "ne", "endemic": "end"}
INTERCEPTS = {"shared": "1", "unit": "-1 + fe(1, unitSpecific = TRUE)", "random": "-1 + ri()"}
CHANGES = {
    "poisson": ("poisson", {}),
    "by-unit": ("by_unit", {}),
    "power-law": ("power_law", {}),
    "random": ("random", {}),
    "gaps": ("power_law", {"missing": "skip_rows"}),
    "unnormalised": ("power_law", {"normalize": False}),
    "one-lag": ("everything", {"lags": 1}),
    "random-poisson": ("random", {"dist": "poisson", "ar": ci.Terms("random")}),
    "random-and-unit": ("random", {"ar": ci.Terms("unit"), "size": "unit"}),
    "no-ar": ("poisson", {"ar": None, "dist": "negbin"}),
    "large-counts": ("poisson", {"dist": "negbin"}),
}
CASES = [{"key": key, "recorded": position < 6} for position, key in enumerate(CHANGES)]


def spread(values, x):
    """A covariate or an offset as R takes it."""
    if isinstance(values, pd.Series) and len(values) == len(x):
        values = values.to_numpy()[:, None]
    return np.broadcast_to(np.asarray(values, dtype=float), x.shape).ravel("F").round(12)


def question(x, options):
    t = pd.Series(np.arange(len(x)))
    formulas, covariates, offsets = {}, {"trend": spread(t, x)}, {}
    for part, prefix in PREFIXES.items():
        if (terms := options.get(part)) is None:
            continue
        columns = {"trend": t} if terms.trend else {}
        for s in range(1, terms.harmonics + 1):
            columns |= {f"sin{s}": np.sin(2 * np.pi * s * t / 52)}
            columns |= {f"cos{s}": np.cos(2 * np.pi * s * t / 52)}
        columns |= terms.exog or {}
        slope = "fe({}, unitSpecific = TRUE)" if terms.slopes == "unit" else "{}"
        formulas[prefix] = " + ".join(
            [f"~ {INTERCEPTS[terms.intercept]}", *map(slope.format, columns)]
        )
        covariates |= {name: spread(values, x) for name, values in columns.items()}
        offsets[prefix] = spread(1 if terms.offset is None else terms.offset, x)
    weights = options["weights"]
    is_power = isinstance(weights, ci.PowerLaw)
    negbin = "NegBinM" if options.get("size") == "unit" else "NegBin1"
    return {
        "x": spread(x.fillna(-1), x),
        "units": list(x.columns),
        "formulas": formulas,
        "covariates": covariates,
        "offsets": offsets,
        "weights": (weights.order if is_power else weights).to_numpy(float).ravel("F"),
        "max_order": int(weights.max_order or weights.order.max(axis=None)) if is_power else 0,
        "normalize": options.get("normalize", True),
        "family": "Poisson" if options.get("dist") == "poisson" else negbin,
    }


def our_name(name):
    if name == "neweights.d":
        return "decay"
    if name.startswith("-log(overdisp"):
        return "size" + name.removeprefix("-log(overdisp")[:-1]
    prefix, term, *unit = name.split(".")
    part = next(part for part in PREFIXES if PREFIXES[part] == prefix)
    term = {"1": "intercept", "ri(iid)": "effect" if unit else "intercept"}.get(term, term)
    return ".".join([part, term, *unit])


@pytest.mark.parametrize("case", chosen(CASES))
def test_the_fit_is_that_of_hhh4(case):
    name, changes = CHANGES[case["key"]]
    x = panels.with_gaps() if "missing" in changes else panels.counts()
    if case["key"] == "large-counts":
        x = 150 * x + np.arange(x.size).reshape(x.shape) % 97
    asked = question(x, {**panels.SPECIFICATIONS[name], **changes})
    r = ask("surveillance", "hhh4_case", case["key"], recorded=case["recorded"], **asked)
    assert r["converged"]
    params, errors = (
        pd.Series(r[key], list(map(our_name, r["names"]))) for key in ("params", "se")
    )
    is_size = params.index.str.startswith("size")
    params[is_size] = np.exp(params[is_size])
    errors[is_size] *= params[is_size]

    model = panels.model(name, x, **changes)
    fit = model.fit()
    names, parts = fit.params.index, fit.random_effects.columns
    close(fit.params, params[names], 0.01, errors[names])
    close(fit.bse, errors[names], 2e-3, errors[names])
    assert fit.nobs == r["nobs"]

    effects = {part: params[[f"{part}.effect.{unit}" for unit in x]].to_numpy() for part in parts}
    theirs = model.fix(params[names], pd.DataFrame(effects, x.columns))
    penalty = 0
    if len(parts):
        variances = pd.Series(r["variances"], [part for part in PREFIXES if part in parts])[parts]
        close(fit.random_variance, variances, 2e-3, variances)
        close(fit.random_effects, theirs.random_effects, 1e-3)
        penalty = (theirs.random_effects**2 / variances).to_numpy().sum() / 2
    close(theirs.llf - penalty, r["loglik"], 1e-9)
    close(np.nansum(theirs.fittedvalues), r["fitted"], 1e-9)
    close(np.max(theirs.max_eigenvalue), r["eigenvalue"], 1e-9)
