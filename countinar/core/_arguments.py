"""Checks of arguments other than the series itself."""

import math
import numbers
from collections.abc import Collection
from typing import Any

import numpy as np

from countinar.core._errors import ParameterError
from countinar.core._limits import MAX_RESAMPLES, check_limit
from countinar.core._types import Floats


def check_choice(value: Any, name: str, choices: Collection[str]) -> str:
    """Return `value` if it is one of the named options."""
    if isinstance(value, str) and value in choices:
        return value
    raise ParameterError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")


def check_integer(value: Any, name: str, *, minimum: int = 0, limit: float = math.inf) -> int:
    """Return `value` as an int; whole floats such as 1e4 are accepted."""
    if type(value) is not int:
        if not _is_number(value) or not math.isfinite(value) or value != int(value):
            raise ParameterError(f"{name} must be a whole number; got {value!r}.")
        value = int(value)
    if value < minimum:
        raise ParameterError(f"{name} must be at least {minimum}; got {value}.")
    check_limit(value, limit, name)
    return value


def check_number(
    value: Any,
    name: str,
    *,
    at_least: float = -math.inf,
    above: float = -math.inf,
    at_most: float = math.inf,
    below: float = math.inf,
) -> float:
    """Return `value` as a finite float within the given bounds."""
    if _is_number(value) and at_least <= value <= at_most and above < value < below:
        return float(value)
    bounds = {"at least": at_least, "above": above, "at most": at_most, "below": below}
    wanted = " and ".join(f"{word} {end:g}" for word, end in bounds.items() if math.isfinite(end))
    raise ParameterError(f"{name} must be a finite number{wanted and ', '}{wanted}; got {value!r}.")


def check_level(value: Any, name: str = "level") -> float:
    """Return a coverage or a significance level, strictly between 0 and 1."""
    return check_number(value, name, above=0, below=1)


def check_resamples(value: Any, name: str = "n_resamples", *, minimum: int = 1) -> int:
    """Return a number of resamples or replications."""
    return check_integer(value, name, minimum=minimum, limit=MAX_RESAMPLES)


def check_vector(values: Any, name: str) -> Floats:
    """Return a fresh one-dimensional array of finite floats; a number becomes one entry."""
    try:
        vector = np.array(values, dtype=np.float64, ndmin=1)
    except (TypeError, ValueError, OverflowError) as error:
        raise ParameterError(f"{name} must be numbers; got {values!r}.") from error
    if vector.ndim != 1:
        raise ParameterError(f"{name} must be one-dimensional; got shape {vector.shape}.")
    if not np.isfinite(vector).all():
        position = int(np.argmin(np.isfinite(vector)))
        raise ParameterError(f"{name} must be finite; entry {position} is {vector[position]}.")
    return vector


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)
