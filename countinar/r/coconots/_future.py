"""coconots' forecasts and simulation."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from countinar.core._arguments import check_integer, check_level
from countinar.core._errors import CovariateError
from countinar.core._limits import MAX_LENGTH, MAX_STEPS, MAX_TABLE_CELLS
from countinar.core._random import as_generator
from countinar.core._series import check_counts
from countinar.core._types import Floats, Ints, RandomSource
from countinar.inference._pmf_rows import quantiles
from countinar.models import ConvolutionAR, CountData, FutureInputs
from countinar.processes import ConvolutionARProcess
from countinar.r._lists import RList
from countinar.r.coconots._fitting import Coco, check_coco
from countinar.r.coconots._layout import DISTS, Layout, read_design, read_model


def predict(
    object: Coco,
    k: int = 1,
    number_simulations: int = 1000,
    alpha: float = 0.05,
    simulate_one_step_ahead: bool = False,
    max: int | None = None,
    epsilon: float = 1e-8,
    xcast: Any = None,
    decimals: int = 4,
    julia: bool = False,
    *,
    rng: RandomSource = None,
) -> list[RList]:
    """The distribution of each of the next `k` counts. Unlike R's, later steps are exact too.

    Parameters
    ----------
    object : Coco
    k : int
    number_simulations : int
        The number of paths, if the counts range too widely for an exact forecast.
    alpha : float
        One minus the coverage of the intervals.
    simulate_one_step_ahead, julia
        No effect.
    max : int, optional
        The last count in ``density``. It changes none of the other figures.
    epsilon : float
        Without `max`, the probability that ``density`` may leave out.
    xcast : array_like, optional
        The next `k` rows of the design, with its constant.
    decimals : int
        Those of ``densities_plot``.
    rng : int or numpy.random.Generator, optional

    Returns
    -------
    list of RList
        For each step, ``density`` at the counts ``x``, ``mean``, ``median``, ``mode``, ``lower``
        and ``upper``. R's ``forecast[[1]]`` is ``forecast[0]``.

    Examples
    --------
    >>> from countinar.r import coconots
    >>> fit = coconots.cocoReg("Poisson", 1, [2, 3, 1, 4], coefficients=[1, 0.5])
    >>> [(step.mean, step.upper) for step in coconots.predict(fit, k=2)]
    [(3.0, 6), (2.5, 6)]
    """
    results, k = check_coco(object).results, check_integer(k, "k", minimum=1, limit=MAX_STEPS)
    alpha, decimals = check_level(alpha, "alpha"), check_integer(decimals, "decimals", limit=17)
    exog = _future_exog(object._layout, xcast, k)
    forecast = results.forecast(k, exog, n_paths=number_simulations, rng=rng)
    levels = (0.5, alpha / 2, 1 - alpha / 2, 1 - check_level(epsilon, "epsilon"))
    median, lower, upper, ends = (quantiles(forecast.pmf, level).tolist() for level in levels)
    if max is not None:
        ends = [check_integer(max, "max", limit=MAX_TABLE_CELLS // k)] * k
    steps = []
    for step, (pmf, mean, end) in enumerate(zip(forecast.pmf, forecast.mean, ends, strict=True)):
        density = np.append(pmf, np.zeros(end))[: end + 1]
        fields = {"density": density, "mode": int(pmf.argmax()), "mean": float(mean)}
        fields |= {"median": median[step], "densities_plot": density.round(decimals)}
        fields |= {"x": np.arange(end + 1), "k": step + 1}
        steps.append(
            RList({**fields, "lower": lower[step], "upper": upper[step], "data": object["ts"]})
        )
    return steps


def cocoSim(
    type: str,
    order: int,
    par: Any,
    length: int,
    xreg: Any = None,
    init: Any = None,
    julia: bool = False,
    julia_seed: int | None = None,
    link_function: str = "log",
    *,
    rng: RandomSource = None,
) -> Ints:
    """Simulate a series.

    Parameters
    ----------
    type : {"Poisson", "GP"}
    order : {1, 2}
    par : array_like
        (lambda, alphas, eta) or, with `xreg`, (alphas, eta, betas). Only "GP" has eta.
    length : int
    xreg : array_like or DataFrame, optional
        The design, with a row for each time. No constant is added.
    init : array_like, optional
        Counts that the series continues. By default it starts as if its first lambda had always
        held.
    julia
        No effect.
    julia_seed, rng : int or numpy.random.Generator, optional
        Source of randomness.
    link_function : {"log", "identity"}

    Returns
    -------
    numpy.ndarray

    Examples
    --------
    >>> from countinar.r import coconots
    >>> x = coconots.cocoSim("GP", 1, [1.5, 0.5, 0.25], 100_000, rng=1)
    >>> round(float(x.mean()))
    4
    """
    type, order, link = read_model(type, order, link_function)
    length = check_integer(length, "length", minimum=1, limit=MAX_LENGTH)
    source = as_generator(julia_seed if rng is None else rng)
    matrix, names = (np.ones((length, 1)), ()) if xreg is None else read_design(xreg, length)
    alpha, eta, betas = Layout(type, order, link, names).split(par)
    predictor = matrix @ betas
    means = (np.exp(predictor.clip(-600, 600)) if names and link == "log" else predictor) / (
        1 - eta
    )
    if not (means > 0).all():
        position = int((means > 0).argmin())
        raise CovariateError(f"lambda must be above 0, and is not at position {position}.")
    process = ConvolutionARProcess(alpha, float(means[0]), (1 - eta) ** -2)
    past = check_counts(process.simulate(order, rng=source) if init is None else init)
    past.require_length(order, "init")
    # The exposure of a model whose rate is 1 is its innovation mean.
    model = ConvolutionAR(np.zeros(order + 1), order, DISTS[type], exposure=1.0)
    params = np.array([*alpha, 0, *[process.dispersion] * (type == "GP")])
    history, future = CountData(past, exposure=1.0), FutureInputs(length, exposure=means)
    return model.simulate(params, length, 1, history, future, source)[0]


def _future_exog(layout: Layout, xcast: Any, steps: int) -> Floats | None:
    """The rows of xcast, without their constant."""
    if (xcast is None) != (not layout.columns):
        raise CovariateError(
            f"The model has xreg, so pass its next {steps} rows as xcast."
            if layout.columns
            else "The model has no xreg. Leave xcast out."
        )
    if xcast is None:
        return None
    if isinstance(xcast, pd.Series) and steps == 1:
        xcast = xcast.to_frame().T
    matrix, names = read_design(xcast, steps)
    if sorted(names) == sorted(layout.columns):
        matrix = matrix[:, [names.index(name) for name in layout.columns]]
    if matrix.shape[1] != len(layout.columns) or (matrix[:, layout.constant] != layout.level).any():
        raise CovariateError(
            f"xcast must have the columns of xreg, {list(layout.columns)}, with the same constant."
        )
    return np.delete(matrix, layout.constant, axis=1) if len(layout.columns) > 1 else None
