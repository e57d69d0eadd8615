"""Arguments as R reads them."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from countinar.core._arguments import check_choice, check_integer, check_vector
from countinar.core._covariates import read_exog, refuse_negative
from countinar.core._errors import ParameterError
from countinar.core._types import Floats
from countinar.laws._families import FAMILIES, Family
from countinar.r._lists import python_name

DISTRS = ("poisson", "nbinom")
LINKS = ("identity", "log")
INIT_METHODS = ("marginal", "iid", "firstobs", "zero")
INFOS = ("score", "none", "hessian", "sandwich")
#: The options of `tsglm_meanfit`, which other functions take through R's dots, with defaults.
FIT_OPTIONS: dict[str, Any] = {
    "score": True,
    "info": "score",
    "init_method": "marginal",
    "init_drop": False,
    "epsilon": 1e-6,
    "slackvar": 1e-6,
    "start_control": (),
    "final_control": (),
    "inter_control": None,
}


def match_arg(value: Any, name: str, choices: Sequence[str]) -> str:
    """The one choice that `value` is or begins."""
    if isinstance(value, str) and value not in choices:
        matches = [choice for choice in choices if value and choice.startswith(value)]
        if len(matches) == 1:
            return matches[0]
    return check_choice(value, name, choices)


def read_flag(value: Any, name: str) -> bool:
    """R's TRUE or FALSE."""
    if isinstance(value, bool | int | np.bool_ | np.integer) and value in (0, 1):
        return bool(value)
    raise ParameterError(f"{name} must be True or False; got {value!r}.")


def read_list(entries: Any, name: str, allowed: Collection[str]) -> dict[str, Any]:
    """One of R's named lists, whose names may have dots or underscores."""
    if entries is None or (isinstance(entries, tuple | list) and not entries):
        return {}
    if not isinstance(entries, Mapping):
        raise ParameterError(f"{name} must be a dict, as R's is a named list; got {entries!r}.")
    renamed = {python_name(str(key)): value for key, value in entries.items()}
    unknown = [key for key in renamed if key not in allowed]
    if unknown:
        raise ParameterError(f"{name} has no entry {unknown[0]!r}. Use {', '.join(allowed)}.")
    return renamed


def read_lags(lags: Any, name: str) -> tuple[int, ...]:
    """Lags in the order given. A single number is that lag alone."""
    if lags is None:
        return ()
    listed = [lags] if np.ndim(lags) == 0 else list(lags)
    checked = tuple(check_integer(lag, f"A lag in {name}", minimum=1) for lag in listed)
    if len(set(checked)) < len(checked):
        raise ParameterError(f"{name} repeats a lag: {list(checked)}. Give each lag once.")
    return checked


def read_model(model: Any) -> tuple[tuple[int, ...], tuple[int, ...], Any]:
    """The lags of the counts and of the mean, and the flags `external` as they were given."""
    entries = read_list(model, "model", ("past_obs", "past_mean", "external"))
    external = entries.get("external")
    return (
        read_lags(entries.get("past_obs"), "past_obs"),
        read_lags(entries.get("past_mean"), "past_mean"),
        False if external is None or not np.size(external) else external,
    )


def read_xreg(xreg: Any, n: int, link: str) -> tuple[Floats, tuple[str, ...]]:
    """The covariates, matched to times by position, and R's names for their coefficients."""
    if xreg is None or (getattr(xreg, "ndim", 0) == 2 and xreg.shape[1] == 0):
        return np.empty((n, 0)), ()
    if hasattr(xreg, "columns") and len(set(xreg.columns)) < len(xreg.columns):  # R allows it
        matrix, names = read_exog(np.asarray(xreg), n)[0], tuple(map(str, xreg.columns))
    else:
        matrix, given = read_exog(xreg, n)
        names = given or ("",) * matrix.shape[1]
    # pandas numbers the columns that have no name.
    names = tuple(
        name if name not in ("", str(i)) else f"eta_{i + 1}" for i, name in enumerate(names)
    )
    if link == "identity":
        refuse_negative(matrix, names)
    return matrix, names


def read_distr(distr: Any, distrcoefs: Any) -> tuple[Family, tuple[float, ...]]:
    """The family and its shapes on the kernels' scale."""
    if match_arg(distr, "distr", DISTRS) == "poisson":
        return FAMILIES["poisson"], (0.0, 0.0)
    if isinstance(distrcoefs, Mapping):
        distrcoefs = list(distrcoefs.values())
    sizes = check_vector(() if distrcoefs is None else distrcoefs, "distrcoefs")
    if len(sizes) != 1 or sizes[0] <= 0:
        raise ParameterError(
            f'With distr="nbinom", distrcoefs must be one positive size; got {distrcoefs!r}.'
        )
    return FAMILIES["negbin"], FAMILIES["negbin"].to_kernel(sizes.tolist())
