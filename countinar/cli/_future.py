"""The times to come: how many, and where their covariates and exposure are found."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING, Any

import numpy as np

from countinar.cli._data import Data, as_stream, read_content
from countinar.cli._options import given, positive, refuse_unused
from countinar.core._errors import CovariateError
from countinar.io._options import Options
from countinar.io._read import read_columns

if TYPE_CHECKING:
    from countinar.models._results import Results

_HORIZON = 6
_SPELLING = ("decimal", "thousands", "encoding")


def add_horizon_argument(parser: argparse.ArgumentParser) -> None:
    """Add --horizon."""
    parser.add_argument(
        "--horizon",
        type=positive,
        metavar="H",
        help=f"steps ahead ({_HORIZON}, or as many as have covariates)",
    )


def horizon_of(args: argparse.Namespace, future: dict[str, Any]) -> int:
    """The steps that were asked for, or else as many as the `future` values cover."""
    return args.horizon or min(map(len, future.values()), default=_HORIZON)


def add_future_argument(parser: argparse.ArgumentParser) -> None:
    """Add --future."""
    parser.add_argument(
        "--future",
        metavar="FILE",
        help="covariates and exposure for the new times, a row for each; by default those of the "
        "last rows of DATA that have no count",
    )


def future_values(
    args: argparse.Namespace, fit: Results, data: Data, steps: int | None
) -> dict[str, Any]:
    """The `exog` and `exposure` that the model needs for `steps` times, or for all on hand."""
    specification = fit.model._specification()
    needed = [key for key in ("exog", "exposure") if specification.get(key) is not None]
    if not needed:
        refuse_unused(args, ["future"], "a model without covariates or exposure")
        return {}
    values = _find(args, data, needed, getattr(fit.model, "_exog_names", ()))
    available = min(0 if value is None else len(value) for value in values.values())
    if available < (steps or 1):
        raise CovariateError(
            f"The model needs its covariates or exposure for {steps or 'the'} new times, and has "
            f"them for {available}. Give them in a file with --future, or add rows with an empty "
            "count to the end of the data."
        )
    return {key: array[:steps] for key, array in _as_arrays(values).items()}


def known_future(args: argparse.Namespace, data: Data) -> dict[str, Any]:
    """The future values on hand of the data's own `exog` and `exposure`, which may be none."""
    needed = [key for key in ("exog", "exposure") if getattr(data, key) is not None]
    if not needed:
        refuse_unused(args, ["future"], "a series without covariates or exposure")
        return {}
    found = _find(args, data, needed, [] if data.exog is None else list(data.exog.columns))
    return _as_arrays(found)


def _as_arrays(found: dict[str, Any]) -> dict[str, np.ndarray]:
    arrays = {key: np.asarray(value) for key, value in found.items() if value is not None}
    return {key: array.ravel() if key == "exposure" else array for key, array in arrays.items()}


def _find(args: argparse.Namespace, data: Data, keys: list[str], names: Any) -> dict[str, Any]:
    if args.future is None:
        return {key: getattr(data, f"future_{key}") for key in keys}
    content, options = read_content(args.future), Options(**given(args, _SPELLING))
    columns = {"exog": names, "exposure": [args.exposure or "exposure"]}
    return {key: read_columns(as_stream(content), columns[key], options) for key in keys}
