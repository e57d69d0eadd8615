"""Checks of covariates, exposure and trials."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from countinar._ext.bindings.base import copy_counts
from countinar.core._errors import CovariateError
from countinar.core._index import first_difference, regular_continuation
from countinar.core._limits import MAX_CELLS, MAX_COUNT, check_limit
from countinar.core._types import Floats, Ints

MAX_COVARIATES = 200
#: Exposures lie between this and its reciprocal, and covariates below it in size.
MAX_MAGNITUDE = 1e30
#: A standardised covariate that the others explain to within this is collinear with them.
_COLLINEAR = 1e-7


def read_exog(
    exog: Any, n: int, index: pd.Index | None = None
) -> tuple[Floats, tuple[str, ...] | None]:
    """A checked copy with n rows, and the columns' names if they have any."""
    names = None
    _check_alignment(exog, index, "exog")
    if isinstance(exog, Mapping) or hasattr(exog, "columns"):
        keys = list(exog if isinstance(exog, Mapping) else exog.columns)
        names = tuple(map(str, keys))
        _check_size(n, len(keys))
        if len(set(names)) < len(names):
            raise CovariateError(f"exog repeats a column name: {list(names)}. Rename the columns.")
        whole = exog.to_numpy() if isinstance(exog, pd.DataFrame) and len(exog) == n else None
        if whole is not None and whole.dtype.kind in "biuf":  # far quicker than by columns
            matrix = np.array(whole, dtype=np.float64, order="C")
        else:
            matrix = np.empty((n, len(keys)))
            for position, key in enumerate(keys):
                _check_alignment(exog[key], index, "exog")
                matrix[:, position] = _column(exog[key], n, f"The covariate {str(key)!r}")
    else:
        if getattr(exog, "name", None) not in (None, ""):
            names = (str(exog.name),)
        if getattr(exog, "ndim", 0) == 2:
            _check_size(*exog.shape)
        matrix = as_floats(exog, "exog")
        if matrix.ndim < 2:
            matrix = matrix.reshape(1, -1) if n == 1 else matrix.reshape(-1, 1)
        if matrix.ndim > 2 or len(matrix) != n:
            raise CovariateError(
                f"exog must have {n} rows, one for each time; got shape {matrix.shape}."
            )
        _check_size(*matrix.shape)
    _check_values(matrix, names or default_names(matrix.shape[1]))
    return matrix, names


def read_future_exog(exog: Any, steps: int, names: Sequence[str], past: pd.Index | None) -> Floats:
    """Rows of the covariates `names` after the times `past`. Named columns are matched by name."""
    index = future_labels(past, steps, exog)
    if isinstance(exog, pd.Series) and steps == 1 and set(map(str, exog.index)) == set(names):
        exog = exog.to_dict()
    matrix, given = read_exog(exog, steps, index)
    if given is not None and set(given) == set(names):
        return np.ascontiguousarray(matrix[:, [given.index(name) for name in names]])
    is_table = isinstance(exog, Mapping) or hasattr(exog, "columns")
    misnamed = is_table and tuple(names) != default_names(len(names))
    if misnamed or matrix.shape[1] != len(names):
        raise CovariateError(
            f"exog must have the model's columns, {list(names)}; got "
            f"{list(given) if given else matrix.shape[1]}."
        )
    return matrix


def read_future_exposure(exposure: Any, steps: int, past: pd.Index | None) -> Floats:
    """The exposure after the times `past`."""
    return read_exposure(exposure, steps, future_labels(past, steps, exposure))


def future_labels(index: pd.Index | None, steps: int, given: Any) -> pd.Index | None:
    """The labels that future covariates must bear; None if either side goes by position."""
    if index is None or index.equals(pd.RangeIndex(len(index))):
        return None
    is_labelled = isinstance(given, pd.Series | pd.DataFrame)
    if is_labelled and given.index.equals(pd.RangeIndex(len(index), len(index) + steps)):
        return None
    return regular_continuation(index, steps)


def default_names(count: int) -> tuple[str, ...]:
    """Labels for unnamed covariates."""
    return tuple(f"x{number}" for number in range(1, count + 1))


def read_flags(flags: Any, what: str, names: Sequence[str]) -> tuple[bool, ...]:
    """A flag for each covariate, from one flag, a flag each, or the names of those flagged."""
    if isinstance(flags, bool | np.bool_):
        return (bool(flags),) * len(names)
    entries = np.array(flags, dtype=object, ndmin=1).tolist()
    if all(isinstance(entry, str) and entry in names for entry in entries):
        return tuple(name in entries for name in names)
    if len(entries) == len(names) and all(entry in (False, True) for entry in entries):
        return tuple(map(bool, entries))
    raise CovariateError(
        f"{what} must be True, False, a flag for each of the covariates {list(names)}, or a "
        f"list of some of those names; got {flags!r}."
    )


def read_exposure(exposure: Any, n: int, index: pd.Index | None = None) -> Floats:
    """A checked copy of length n; one number stands for every time."""
    _check_alignment(exposure, index, "exposure")
    if np.isscalar(exposure):
        exposure = np.full(n, exposure)
    values = _column(exposure, n, "exposure")
    valid = (values >= 1 / MAX_MAGNITUDE) & (values <= MAX_MAGNITUDE)
    if not valid.all():
        position = int(valid.argmin())
        raise CovariateError(
            f"exposure must be positive and finite (from {1 / MAX_MAGNITUDE:g} to "
            f"{MAX_MAGNITUDE:g}), and is {values[position]:g} at position {position}. Where "
            'nothing was exposed, give any positive exposure, a count of NaN and missing="skip".'
        )
    return values


def read_trials(trials: Any, n: int, index: pd.Index | None = None) -> Ints:
    """A checked copy of length n; one number stands for every time."""
    _check_alignment(trials, index, "trials")
    if type(trials) is np.ndarray and trials.shape == (n,) and trials.dtype.kind == "i":
        copy, offender, (least, _, _) = copy_counts(trials, MAX_COUNT, False, False)
        if offender < 0 < least:
            return copy
    values = _column(np.full(n, trials) if np.ndim(trials) == 0 else trials, n, "trials")
    valid = (values >= 1) & (values <= MAX_COUNT) & (values == np.floor(values))
    if not valid.all():
        position = int(valid.argmin())
        raise CovariateError(
            f"trials must be whole numbers from 1 to {MAX_COUNT:,}, and is {values[position]:g} at "
            f"position {position}. Where there were none, give 1 trial, a count of NaN and "
            'missing="skip".'
        )
    return values.astype(np.int64)


def refuse_negative(matrix: Floats, names: Sequence[str]) -> None:
    """Refuse covariates that could make a mean negative under the identity link."""
    remedy = 'The identity link needs it non-negative: shift it, or use link="log".'
    _refuse_invalid(matrix, matrix >= 0, names, remedy)


def refuse_collinear(matrix: Floats, names: Sequence[str], intercept: bool = True) -> None:
    """Refuse a covariate that any intercept and the earlier ones determine in these rows."""
    if len(matrix) <= matrix.shape[1]:  # too short, which fitting will say
        return
    means = np.full(len(matrix), intercept / len(matrix)) @ matrix
    centred = matrix - means
    # Most designs are far from collinear, which the determinant of their correlations shows.
    products = centred.T @ centred
    squares = products.diagonal()
    pairs = zip(squares.tolist(), means.tolist(), strict=True)
    varies = all(square > 1e-20 * len(matrix) * mean * mean + 1e-200 for square, mean in pairs)
    if varies and np.linalg.det(products / squares) > 1e-6:
        return
    spread = abs(centred).max(axis=0)
    constant = (
        np.ptp(matrix, axis=0) <= 1e-14 * abs(matrix).max(axis=0) if intercept else spread == 0
    )
    if constant.any():
        consequence = "is collinear with the intercept" if intercept else "is 0, and has no effect"
        raise CovariateError(
            f"The covariate {names[constant.argmax()]!r} is constant over the observations in the "
            f"likelihood, so it {consequence}. Leave it out."
        )
    centred /= spread
    triangle = np.linalg.qr(centred, mode="r")
    triangle /= np.linalg.norm(triangle, axis=0)
    dependent = abs(np.diag(triangle)) < _COLLINEAR
    if dependent.any():
        column = int(dependent.argmax())
        shares = np.linalg.solve(triangle[:column, :column], triangle[:column, column])
        partners = ", ".join(repr(names[i]) for i in np.flatnonzero(abs(shares) > 1e-5).tolist())
        raise CovariateError(
            f"The covariate {names[column]!r} is collinear with {partners}"
            f"{' and the intercept' if intercept else ''}. Leave one of them out."
        )


def _check_size(n: int, count: int) -> None:
    check_limit(n * count, MAX_CELLS, "The number of values in exog")
    if n > 1:
        check_limit(count, MAX_COVARIATES, "The number of covariates", "Give a row for each time.")


def _check_alignment(values: Any, index: pd.Index | None, what: str) -> None:
    if index is None or not isinstance(values, pd.Series | pd.DataFrame):
        return
    own, positions = values.index, pd.RangeIndex(len(index))
    if len(own) != len(index) or own.equals(positions) or index.equals(positions):
        return
    if (position := first_difference(own, index)) is not None:
        found, wanted = own[position], index[position]
        if str(found) == str(wanted):
            found, wanted = repr(found), repr(wanted)
        raise CovariateError(
            f"{what} is not aligned with the series: at position {position} its label is "
            f"{found}, not {wanted}. Reindex it, or pass a plain array."
        )


def as_floats(values: Any, what: str) -> Floats:
    """A copy of any container of real numbers, with NaN for what is missing."""
    try:
        if isinstance(values, np.ma.MaskedArray):
            values = np.ma.filled(values.astype(np.float64), np.nan)
        raw = np.asarray(values.to_numpy() if hasattr(values, "to_numpy") else values)
        if raw.dtype.kind == "O":
            raw = np.where(pd.isna(raw), np.nan, raw)
        if raw.dtype.kind in "biufO":
            return np.array(raw, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        pass
    raise CovariateError(
        f"{what} must hold real numbers. Code categories as 0/1 columns, and dates as numbers."
    )


def _column(values: Any, n: int, what: str) -> Floats:
    column = as_floats(values, what)
    if column.size != n or column.shape[:1] not in ((), (n,)):
        raise CovariateError(
            f"{what} must have {n} values, one for each time; got shape {column.shape}."
        )
    return column.reshape(n)


def _check_values(matrix: Floats, names: Sequence[str]) -> None:
    remedy = f"Covariates must be known at every time, and below {MAX_MAGNITUDE:g} in size."
    _refuse_invalid(matrix, abs(matrix) <= MAX_MAGNITUDE, names, remedy)


def _refuse_invalid(matrix: Floats, valid: np.ndarray, names: Sequence[str], remedy: str) -> None:
    if np.count_nonzero(valid) < valid.size:
        row, column = divmod(int(valid.argmin()), valid.shape[1])
        raise CovariateError(
            f"The covariate {names[column]!r} is {matrix[row, column]:g} at position {row}. "
            + remedy
        )
