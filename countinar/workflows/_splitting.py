"""Cutting covariates and exposure along time, whatever holds them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from countinar.core._errors import CovariateError


def rows_between(values: Any, start: int, stop: int, labelled: bool = False) -> Any:
    """Rows start, ..., stop - 1, with the names of the columns. A number or None stays.

    The values of a mapping keep their labels only if `labelled`.
    """
    if values is None or np.isscalar(values):
        return values
    if isinstance(values, pd.Series | pd.DataFrame):
        return values.iloc[start:stop]
    if isinstance(values, Mapping):
        return {
            name: rows_between(column if labelled else np.asarray(column), start, stop)
            for name, column in values.items()
        }
    return values[start:stop] if hasattr(values, "columns") else np.asarray(values)[start:stop]


def unlabelled(values: Any) -> Any:
    """The same rows, to be taken by position."""
    if isinstance(values, Mapping):
        return {name: unlabelled(column) for name, column in values.items()}
    return values.reset_index(drop=True) if isinstance(values, pd.Series | pd.DataFrame) else values


def require_rows(values: Any, n: int, name: str) -> None:
    """Refuse covariates or exposure that do not have a row for each of `n` times."""
    if values is None:
        return
    for column in values.values() if isinstance(values, Mapping) else [values]:
        rows = np.shape(column)[0] if np.ndim(column) else 0
        if rows != n:
            raise CovariateError(f"{name} must have a row for each of the {n} times; got {rows}.")
