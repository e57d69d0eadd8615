"""The times to come: how many, and where their covariates and exposure are found."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING, Any

import numpy as np

from countinar.cli._data import (
    SHARED_OPTIONS,
    Data,
    PanelData,
    as_stream,
    read_content,
    reader_options,
    trials_column,
)
from countinar.cli._messages import UsageError
from countinar.cli._options import positive, refuse_unused
from countinar.core._errors import CountinarError, CovariateError, collect_warnings, warn
from countinar.core._index import continue_index
from countinar.io._future import read_future
from countinar.io._options import Options
from countinar.io._plain import time_labels
from countinar.io.text._strings import fold

if TYPE_CHECKING:
    from countinar.models.base._results import Results

_HORIZON = 6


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
        help="covariates, exposure or trials for the new times, matched by date if it has dates; "
        "by default those of the last rows of DATA that have no count",
    )


def future_values(
    args: argparse.Namespace, fit: Results, data: Data, steps: int | None, *, continues: bool = True
) -> dict[str, Any]:
    """The `exog`, `exposure` and `trials` needed for `steps` times, or for all on hand.

    Unless the times continue the series, the dates of --future give only the order of its rows.
    """
    # One number of trials holds for the future too.
    needed = [key for key, rows in fit.model.data.inputs.items() if not np.isscalar(rows)]
    if not needed:
        refuse_unused(args, ["future"], "a model without covariates or exposure")
        return {}
    refuse_unused(args, sorted({"exog", "exposure"} - set(needed)), "a fit that has none")
    names = list(fit.model.data.exog_names)
    values = _find(args, data, needed, names, steps, continues)
    available = min(0 if value is None else len(value) for value in values.values())
    _require_steps(available, steps, needed)
    return {key: array[:steps] for key, array in _as_arrays(values).items()}


def panel_future(args: argparse.Namespace, data: PanelData) -> dict[str, np.ndarray]:
    """Each covariate of a panel, and last its "exposure", as new times by series."""
    names, keys = [*data.exog, *["exposure"] * (data.exposure is not None)], data.counts.columns
    if not names:
        refuse_unused(args, ["future"], "a table without --exog or --exposure")
        return {}
    if args.future is None:
        known = {"exposure": data.future_exposure, **data.future_exog}
        tables = [np.asarray(known[name]) for name in names if known.get(name) is not None]
    else:
        context = {"past": data.counts.index, "steps": args.horizon, "series": keys}
        values = _read(
            args, list(data.exog), args.exposure, conventions=data.conventions, **context
        )
        tables = np.hsplit(values, len(names))
    _require_steps(len(tables[0]) if tables else 0, args.horizon, ["exog"])
    future = {name: table[: args.horizon] for name, table in zip(names, tables, strict=True)}
    for name, table in future.items():
        steps, series = np.nonzero(np.isnan(table))
        if len(steps):
            time = time_labels(continue_index(data.counts.index, len(table)))[steps[0]]
            raise CovariateError(
                f"There is no future {name!r} for the series {keys[series[0]]!r} at {time} "
                f"({len(steps):,} absent in all). Give every series a value at every new time."
            )
    return future


def _require_steps(available: int, steps: int | None, needed: list[str]) -> None:
    if available < (steps or 1):
        raise CovariateError(
            f"The model needs its {'trials' if 'trials' in needed else 'covariates or exposure'} "
            f"for {steps or 'the'} new times, and has them for {available}. Give them in a file "
            "with --future, or add rows with an empty count to the end of the data."
        )


def known_future(args: argparse.Namespace, data: Data) -> dict[str, Any]:
    """The future values on hand of the data's own `exog` and `exposure`, which may be none."""
    needed = [key for key in ("exog", "exposure", "trials") if getattr(data, key) is not None]
    if not needed:
        refuse_unused(args, ["future"], "a series without covariates or exposure")
        return {}
    found = _find(
        args, data, needed, [] if data.exog is None else list(data.exog.columns), args.horizon
    )
    return _as_arrays(found)


def _as_arrays(found: dict[str, Any]) -> dict[str, np.ndarray]:
    arrays = {key: np.asarray(value) for key, value in found.items() if value is not None}
    return {key: array if key == "exog" else array.ravel() for key, array in arrays.items()}


def _find(
    args: argparse.Namespace,
    data: Data,
    keys: list[str],
    names: list[str],
    steps: int | None,
    continues: bool = True,
) -> dict[str, Any]:
    if args.future is None:
        return {key: getattr(data, f"future_{key}") for key in keys}
    if args.exog and len(args.exog) != len(names):
        raise UsageError(f"--exog must name a column for each of: {', '.join(names)}.")
    if args.exog and data.exog is None:
        # The saved names, in whatever order, keep their meaning.
        is_renamed = set(map(fold, args.exog)) != set(map(fold, names))
        names = args.exog if is_renamed else names
    values = _read(
        args,
        names,
        args.exposure or trials_column(args) or keys[-1] if keys[-1] != "exog" else None,
        past=data.counts.index if continues else None,
        steps=steps,
        conventions=data.conventions,
    )
    found = {"exog": values[:, : len(names)], "exposure": values[:, -1], "trials": values[:, -1]}
    return {key: found[key] for key in keys}


def _read(args: argparse.Namespace, *columns: Any, **context: Any) -> np.ndarray:
    stream = as_stream(read_content(args.future))
    options = Options(**reader_options(args, SHARED_OPTIONS))
    try:
        with collect_warnings() as notes:
            values = read_future(stream, *columns, date=args.date, options=options, **context)
    except CountinarError as error:
        raise type(error)(f"In the file of --future: {error}") from error
    for note in notes:
        warn(f"In the file of --future: {note}", type(note))
    return values
