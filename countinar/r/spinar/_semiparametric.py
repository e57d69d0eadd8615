"""spINAR's semi-parametric estimators."""

import math
from typing import Any

import numpy as np

from countinar.core._arguments import check_choice, check_integer, check_number
from countinar.core._errors import DataWarning, ParameterError, warn
from countinar.core._limits import check_limit
from countinar.core._types import Floats, SeriesLike
from countinar.models.inar import _semiparametric as estimator
from countinar.models.inar._model import INAR, SEARCHES
from countinar.models.inar._native import MAX_COUNT
from countinar.r._lists import RList
from countinar.r.spinar._common import check_flag, constant_estimate, is_constant, model_of

_SEARCHED = {"L1": ("penal1",), "L2": ("penal2",), "both": ("penal1", "penal2")}


def spinar_est(x: SeriesLike, p: int, *, search: str = "local") -> Floats:
    """Estimate an INAR(p) model whose innovations have a free pmf.

    Parameters
    ----------
    x : array_like
        At least p + 1 counts, none missing.
    p : int
        The order. Unlike in R it may be above 2.
    search : {"local", "global"}
        Climb from the moment estimate, as R does, or look for the highest of all maxima.

    Returns
    -------
    numpy.ndarray
        alpha_1, ..., alpha_p, and then the probabilities of the innovations 0, ..., max(x).

    Examples
    --------
    >>> import countinar as ci
    >>> from countinar.r import spinar
    >>> estimate = spinar.spinar_est(ci.datasets.load("earthquakes"), 1, search="global")
    >>> estimate[:2].round(4)
    array([0.441 , 0.0194])
    """
    return estimate(model_of(x, p), 0, 0, search)


def spinar_penal(
    x: SeriesLike, p: int, penal1: float = 0, penal2: float = 0, *, search: str = "local"
) -> Floats:
    """Estimate an INAR(p) model with penalties on the roughness of the innovations' pmf.

    Parameters
    ----------
    x : array_like
        At least p + 1 counts, none missing.
    p : int
        The order. Unlike in R it may be above 2.
    penal1, penal2 : float
        The weights of the absolute and of the squared steps of the pmf. Each is multiplied by
        n - p and set against the log-likelihood.
    search : {"local", "global"}
        As for `spinar_est`.

    Returns
    -------
    numpy.ndarray
        Laid out as by `spinar_est`.

    Examples
    --------
    >>> import countinar as ci
    >>> from countinar.r import spinar
    >>> estimate = spinar.spinar_penal(ci.datasets.load("coal_disasters"), 1, penal2=1)
    >>> round(float(estimate[1:].sum()), 6)
    1.0
    """
    l1, l2 = _check_penalty(penal1, "penal1"), _check_penalty(penal2, "penal2")
    return estimate(model_of(x, p), l1, l2, search)


def spinar_penal_val(
    x: SeriesLike,
    p: int,
    validation: bool,
    penal1: float | None = None,
    penal2: float | None = None,
    over: str | None = None,
    folds: int = 10,
    init1: float = 1,
    init2: float = 1,
    progress: bool = True,
    *,
    search: str = "local",
) -> Floats | RList:
    """Penalised estimation, with the penalties given or chosen by blocked cross-validation.

    Each block is scored by its plain log-likelihood under a fit to the other blocks. R fits the
    whole series in every fold, and so always ends without a penalty.

    Parameters
    ----------
    x : array_like
        At least p + 1 counts, none missing.
    p : int
        The order. Unlike in R it may be above 2.
    validation : bool
        Whether to choose penalties. Without it this is `spinar_penal`.
    penal1, penal2 : float, optional
        The penalties that are not chosen. One left out counts as 0, with a warning.
    over : {"L1", "L2", "both"}, optional
        Which to choose. Needed with `validation`.
    folds : int
        The number of consecutive blocks, from 2 to n / (p + 1).
    init1, init2, progress
        These steer R's search and have no effect: the candidates are a fixed ladder.
    search : {"local", "global"}
        As for `spinar_est`.

    Returns
    -------
    numpy.ndarray or mapping
        With `validation`, the fields ``parameters`` and ``penal1_opt``, ``penal2_opt`` or both.
        Otherwise the parameters alone.
    """
    model = model_of(x, p)
    validated = check_flag(validation, "validation")
    searched = _SEARCHED[check_choice(over, "over", _SEARCHED)] if validated else ()
    l1, l2 = _penalties({"penal1": penal1, "penal2": penal2}, searched)
    if not validated:
        return estimate(model, l1, l2, search)

    folds = check_integer(folds, "folds", minimum=2)
    most = len(model.data) // (model.p + 1)
    if folds > most:
        raise ParameterError(
            f"folds must be at most n / (p + 1), which is {most}; got {folds}. Use fewer folds."
        )
    options = _options(l1, l2, search)
    if is_constant(model):
        parameters, chosen = _constant(model), {"penal1": 0.0, "penal2": 0.0}
    else:
        fit = estimator.fit(model, options, None, folds)
        parameters, chosen = fit.estimate.params, {"penal1": fit.l1, "penal2": fit.l2}
    return RList({"parameters": parameters, **{f"{name}_opt": chosen[name] for name in searched}})


def estimate(model: INAR, l1: Any, l2: Any, search: str) -> Floats:
    """The parameters in spINAR's layout."""
    options = _options(l1, l2, search)
    return _constant(model) if is_constant(model) else estimator.fit(model, options).estimate.params


def _options(l1: Any, l2: Any, search: str) -> dict[str, Any]:
    search = check_choice(search, "search", SEARCHES)
    return {"method": "ml", "solver": "native", "search": search, "l1": l1, "l2": l2, "shape": None}


def _constant(model: INAR) -> Floats:
    check_limit(model.data.maximum, MAX_COUNT, "The largest count of a semi-parametric fit")
    return constant_estimate(model.p, np.eye(1, model.data.maximum + 1)[0])


def _check_penalty(value: Any, name: str) -> float:
    return check_number(value, name, at_least=0, at_most=estimator.MAX_PENALTY)


def _penalties(given: dict[str, Any], searched: tuple[str, ...]) -> list[float | str]:
    absent = [
        name
        for name, value in given.items()
        if value is None or (isinstance(value, float) and math.isnan(value))
    ]
    clashing = [name for name in searched if name not in absent]
    if clashing and len(searched) == 1:
        raise ParameterError(f"{clashing[0]} is to be chosen by validation. Leave it out.")
    if clashing:
        warn(f'over="both" chooses both penalties, ignoring {" and ".join(clashing)}.', DataWarning)
    if zeros := [name for name in absent if name not in searched]:
        warn(f"No value was given for {' or '.join(zeros)}, so 0 is used.", DataWarning)
    return [
        "cv" if name in searched else 0 if name in absent else _check_penalty(value, name)
        for name, value in given.items()
    ]
