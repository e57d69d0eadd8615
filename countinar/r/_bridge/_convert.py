"""Fits to R and back."""

from __future__ import annotations

import importlib
from typing import Any

import numpy as np

from countinar.core._errors import ParameterError, UnsupportedError
from countinar.core._types import SeriesLike
from countinar.r._bridge._registry import counterpart_of, counterparts
from countinar.r._bridge._session import interface
from countinar.r._bridge._values import from_sexp


def to_r(fit: Any) -> Any:
    """Hand a fit to R, with our estimates and no refit.

    Parameters
    ----------
    fit
        The results of `INGARCH`, `INAR` or `ConvolutionAR`, a fit from `tscount.tsglm` or
        `coconots.cocoReg` or `glarma.glarma`, or what an estimator of `spinar` returned.

    Returns
    -------
    rpy2.robjects.ListVector or rpy2.robjects.FloatVector
        A ``tsglm`` object, on which R's ``summary``, ``predict``, ``plot`` and the rest of tscount
        work, a ``coco`` object, or spINAR's parameter vector. For tscount,
        yearly, quarterly and monthly series become ``ts``.

    Raises
    ------
    UnsupportedError
        If R lacks the model.
    MissingDependencyError
        If R or a matching rpy2 is not installed. Without the package there is only a warning, since
        the object can still be read or saved.

    Examples
    --------
    >>> import countinar as ci
    >>> from rpy2.robjects import r  # doctest: +SKIP
    >>> fit = ci.INGARCH(ci.datasets.load("earthquakes")).fit()
    >>> print(r["summary"](ci.r.to_r(fit)))  # doctest: +SKIP
    """
    value = counterpart_of(fit).to_r(fit)
    # Not through a converter, which would follow the user's rules and might leave R behind.
    robjects = importlib.import_module("rpy2.robjects")
    is_list = value.typeof == interface().RTYPES.VECSXP
    return (robjects.ListVector if is_list else robjects.FloatVector)(value)


def from_r(
    obj: Any, x: SeriesLike | None = None, *, p: int | None = None, face: bool = False
) -> Any:
    """Take a fit from R, with R's estimates and no refit.

    Parameters
    ----------
    obj
        A ``tsglm`` or ``coco`` object, or what an estimator of spINAR returned, as rpy2 gives them.
    x : array_like, optional
        The series behind spINAR's parameters, which hold no data.
    p : int, optional
        The order of an unnamed vector of spINAR's. It is needed only if the vector and `x` leave it
        in doubt, as when a coefficient is exactly 0.
    face : bool
        Return the object that the package's functions here take, such as a `tscount.TSGLM`.

    Returns
    -------
    Results or INARProcess
        spINAR's parameters give results with `x`, and the process without it.

    Examples
    --------
    >>> import countinar as ci
    >>> from rpy2.robjects import r  # doctest: +SKIP
    >>> theirs = r("tscount::tsglm(tscount::campy, list(past_obs = 1))")  # doctest: +SKIP
    >>> ci.r.from_r(theirs).forecast(3).interval(0.9)  # doctest: +SKIP
    """
    if x is not None and hasattr(x, "typeof"):
        x = np.ravel(from_sexp(x))
    for counterpart in counterparts():
        if counterpart.reads(obj):
            return counterpart.from_r(obj, x, p, face)
    if not isinstance(obj, interface().Sexp):
        raise ParameterError(
            f"from_r takes an object of R's, and got {type(obj).__name__}. Fetch it with rpy2's "
            "default converter, so that it stays an R object."
        )
    raise UnsupportedError(
        f"from_r takes a fit, such as a tsglm object or spINAR's parameters, and got R's "
        f"{obj.rclass[0]}."
    )
