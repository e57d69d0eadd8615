"""Forecast a series, a whole table of series, or from a saved fit."""

import argparse
from typing import Any

import pandas as pd

from countinar.cli._data import PanelData, add_data_arguments, describe_data, read_content
from countinar.cli._forecast_table import (
    TABLE_OPTIONS,
    add_table_arguments,
    forecast_table,
    read_series_or_table,
)
from countinar.cli._future import (
    add_future_argument,
    add_horizon_argument,
    future_values,
    horizon_of,
)
from countinar.cli._model import add_model_arguments, describe_model, fit_model, load_fit
from countinar.cli._options import add_seed, natural, refuse_unused
from countinar.cli._output import Output
from countinar.core._arguments import check_level
from countinar.core._limits import MAX_STEPS, check_limit
from countinar.core._tables import Summary, Table
from countinar.io._plain import time_labels
from countinar.models.base._saving import is_saved_fit


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_horizon_argument(parser)
    add = parser.add_argument
    add("--level", type=float, default=0.95, metavar="L", help="coverage of the intervals (0.95)")
    add("--threshold", type=natural, metavar="K", help="also give the chance of a count above K")
    add("--total", action="store_true", help="also forecast the sum over the horizon")
    add("--pmf", action="store_true", help="put each step's probabilities in the JSON")
    add_future_argument(parser)
    add_seed(parser)
    add_table_arguments(parser)
    add_model_arguments(parser)
    add_data_arguments(parser, saved_fit=True, panel=True)


def run(args: argparse.Namespace) -> Output:
    level = check_level(args.level, "--level")
    check_limit(args.horizon or 0, MAX_STEPS, "--horizon")
    content = read_content(args.data, panel=True)
    if is_saved_fit(content):
        refuse_unused(args, TABLE_OPTIONS, "a saved fit")
        fit, data = load_fit(args, content)
    elif isinstance(found := read_series_or_table(args, content), PanelData):
        del content  # a large table needs the memory
        return forecast_table(args, found)
    else:
        fit, data = fit_model(args, found), found
    options = future_values(args, fit, data, args.horizon)
    steps = horizon_of(args, options)
    forecast = fit.forecast(steps, **options, rng=args.seed)

    frame = forecast.to_frame(level)
    frame.insert(0, "time", time_labels(frame.index))
    if args.threshold is not None:
        frame["prob_above"] = list(forecast.prob_above(args.threshold))
    total = _total(forecast.total(), level) if args.total else None
    text = _as_text(f"{fit.model.name} forecast ({forecast.method})", frame, total, args)
    if args.pmf:
        frame["pmf"] = list(forecast.pmf)
    fields = {
        "data": describe_data(data.counts),
        "model": describe_model(fit),
        "method": forecast.method,
        "level": level,
        "threshold": args.threshold,
        "forecast": frame,
        "total": total,
    }
    return Output(text, fields)


def _total(total: Any, level: float) -> dict[str, Any]:
    lower, upper = total.interval(level)
    return {"mean": total.mean, "median": total.median, "lower": lower, "upper": upper}


def _as_text(
    title: str, frame: pd.DataFrame, total: dict[str, Any] | None, args: argparse.Namespace
) -> str:
    coverage = f"{100 * args.level:g}%"
    header = ["", "mean", "median", f"{coverage} lower", f"{coverage} upper"]
    if args.threshold is not None:
        header.append(f"P(above {args.threshold})")
    rows = list(frame.itertuples(index=False, name=None))
    if total is not None:
        rows.append(("total", *total.values(), None)[: len(header)])
    return str(Summary(title, [Table(header, rows)]))
