"""Simulated series, and R's forecasts, which are simulated continuations."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from countinar.core._arguments import check_integer, check_vector
from countinar.core._covariates import read_future_exog, read_trials
from countinar.core._errors import CovariateError, ParameterError
from countinar.core._limits import MAX_STEPS
from countinar.core._random import as_generator
from countinar.core._types import Floats, RandomSource
from countinar.models import GLARMA
from countinar.r._lists import RList
from countinar.r.glarma._fitting import Glarma, check_glarma
from countinar.r.glarma._layout import read_lags, read_model, read_offset


class GlarmaSimModel(RList):
    """The arguments of `glarmaSimModel` that were given."""


def forecast(
    object: Glarma,
    n_ahead: int = 1,
    newdata: Any = None,
    newoffset: Any = None,
    newm: Any = 1,
    *,
    rng: RandomSource = None,
) -> RList:
    """One simulated continuation. ``object.results.forecast`` gives whole distributions.

    Parameters
    ----------
    object : Glarma
    n_ahead : int
    newdata : array_like or DataFrame
        The design at the new times; not needed if it is the column of ones alone.
    newoffset : array_like, optional
        The offset there; needed if the fit has one.
    newm : int or array_like
        The binomial's trials there.
    rng : int or numpy.random.Generator, optional

    Returns
    -------
    RList
        ``Y`` is the path, and ``eta``, ``W`` and ``mu`` go with it. Their first values are exact.

    Examples
    --------
    >>> from countinar.r import glarma
    >>> fit = glarma.glarma([3, 0, 2, 5, 4, 6, 1, 0, 2, 3], {"one": [1] * 10}, thetaLags=1)
    >>> glarma.forecast(fit).mu.round(2)
    array([2.72])
    """
    results, layout = check_glarma(object).results, object.layout
    data, steps = results.model.data, check_integer(n_ahead, "n_ahead", minimum=1, limit=MAX_STEPS)
    if newdata is None and data.exog is not None:
        raise CovariateError(f"Pass the {steps} future rows of {list(layout.columns)} as newdata.")
    design = np.ones((steps, 1)) if newdata is None else newdata
    design = read_future_exog(design, steps, layout.columns, None)
    exposure = read_offset(newoffset, steps, "newoffset")
    if data.exposure is not None and exposure is None:
        raise CovariateError(f"The fit has an offset. Pass its {steps} future values as newoffset.")
    model = results.model
    if data.exposure is None and exposure is not None:
        model = GLARMA(data, **model.get_config(), exposure=1)
    trials = None if data.trials is None else read_trials(np.squeeze(newm), steps)
    inputs = layout.covariates(design), exposure, trials
    path = _path(model, results.estimate.params, len(data), steps, inputs, rng)
    given = {"n.ahead": steps, "newdata": design, "newoffset": newoffset, "newm": newm}
    return RList({**path, **given, "model": object})


def glarmaSimModel(
    X: Any,
    beta: Any,
    offset: Any = None,
    type: str = "Poi",
    mBin: Any = None,
    alpha: float | None = None,
    residType: str = "Pearson",
    phiLags: Any = None,
    phi: Any = None,
    thetaLags: Any = None,
    theta: Any = None,
) -> RList:
    """Describe a model for `glarmaSim`.

    Parameters
    ----------
    X, offset, type, phiLags, thetaLags
        As for `glarma`.
    beta, phi, theta : array_like
        The coefficients of the columns of `X`, and of the two kinds of lag.
    mBin : int or array_like
        The binomial's trials.
    alpha : float
        The negative binomial's size.
    residType : {"Pearson", "Score", "Identity"}

    Returns
    -------
    RList

    Examples
    --------
    >>> from countinar.r import glarma
    >>> fit = glarma.glarma([3, 0, 2, 5, 4, 6, 1, 0, 2, 3], {"one": [1] * 10}, thetaLags=1)
    >>> list(glarma.glarmaSimModel(fit.X, [1.5], phiLags=1, phi=0.2))
    ['X', 'beta', 'type', 'residType', 'phiLags', 'phi']
    """
    given = {"X": X, "beta": beta, "offset": offset, "type": type, "mBin": mBin, "alpha": alpha}
    given |= {"residType": residType, "phiLags": phiLags, "phi": phi}
    given |= {"thetaLags": thetaLags, "theta": theta}
    model = GlarmaSimModel({name: value for name, value in given.items() if value is not None})
    _read_simulation(model)
    return model


def extractGlarmaSimModel(object: Glarma) -> RList:
    """A fit as a model for `glarmaSim`.

    Parameters
    ----------
    object : Glarma

    Returns
    -------
    RList

    Examples
    --------
    >>> from countinar.r import glarma
    >>> fit = glarma.glarma([3, 0, 2, 5, 4, 6, 1, 0, 2, 3], {"one": [1] * 10}, thetaLags=1)
    >>> glarma.extractGlarmaSimModel(fit).theta.round(2).to_dict()
    {'theta_1': 0.16}
    """
    delta, layout = check_glarma(object)["delta"], object.layout
    middle = layout.arma.start + len(layout.phi_lags)
    return glarmaSimModel(
        object["X"],
        delta.iloc[: layout.arma.start],
        object["offset"],
        layout.type,
        object.results.model.data.trials,
        delta.iloc[-1] if layout.type == "NegBin" else None,
        layout.residuals,
        object["phiLags"],
        delta.iloc[layout.arma.start : middle],
        object["thetaLags"],
        delta.iloc[middle : layout.arma.stop],
    )


def glarmaSim(object: RList, *, rng: RandomSource = None) -> RList:
    """Simulate one series, with a count for each row of the design.

    Parameters
    ----------
    object : RList
        From `glarmaSimModel` or `extractGlarmaSimModel`.
    rng : int or numpy.random.Generator, optional

    Returns
    -------
    RList
        The counts ``Y``, with ``eta``, ``W``, the residuals ``e``, ``mu`` and ``model``.

    Examples
    --------
    >>> from countinar.r import glarma
    >>> fit = glarma.glarma([3, 0, 2, 5, 4, 6, 1, 0, 2, 3], {"one": [1] * 10}, thetaLags=1)
    >>> glarma.glarmaSim(glarma.extractGlarmaSimModel(fit), rng=1).Y.shape
    (10,)
    """
    if not isinstance(object, GlarmaSimModel):
        raise ParameterError(f"Pass a model from glarmaSimModel; got {type(object).__name__}.")
    model, params = _read_simulation(object)
    inputs = model.data.between(0, len(model.data))
    return RList({**_path(model, params, 0, inputs.steps, inputs[1:], rng), "model": object})


def _read_simulation(given: GlarmaSimModel) -> tuple[GLARMA, Floats]:
    """A model with the inputs that are given and counts of 0, and its parameters."""
    X, kind = given.get("X"), given.get("type")
    y: Any = np.zeros(
        len(pd.DataFrame(X)) if isinstance(X, dict) or (X is not None and np.ndim(X)) else 1,
        np.int64,
    )
    for name, owner in (("mBin", "Bin"), ("alpha", "NegBin")):
        if kind == owner and name not in given:
            raise ParameterError(f'type="{owner}" needs {name}.')
    if kind == "Bin":
        y = np.column_stack([y, read_trials(given["mBin"], len(y))])
    lags = [read_lags(given.get(name), name) for name in ("phiLags", "thetaLags")]
    model, layout = read_model(y, X, given.get("offset"), kind, given.get("residType"), *lags)
    delta: list[float] = []
    for name, labels in zip(("beta", "phi", "theta"), (layout.columns, *lags), strict=True):
        if len(values := check_vector(np.ravel(given.get(name, ())), name)) != len(labels):
            raise ParameterError(f"{name} must hold {len(labels)} values; got {len(values)}.")
        delta += values.tolist()
    delta += [given["alpha"]] if kind == "NegBin" else []
    return model, model.check_params(layout.to_ours(delta))


def _path(
    model: GLARMA,
    params: Floats,
    known: int,
    steps: int,
    inputs: tuple[Any, ...],
    rng: RandomSource,
) -> dict[str, Any]:
    """R's fields of one path that follows the model's first `known` counts."""
    past, data = model.data.head(known), model.data
    future = data.future(steps, *inputs) if known else data.between(0, steps)
    counts = model.simulate(params, steps, 1, past, future, as_generator(rng))[0]
    whole = data.extend(counts, *future[1:]) if known else data.with_counts(counts)
    predictor, arma, errors, means = model.filter(params, whole)[:, known:]
    return {"Y": counts, "eta": predictor - arma, "W": predictor, "e": errors, "mu": means}
