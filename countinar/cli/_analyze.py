"""Describe a series, choose and check a model, and forecast, in plain words."""

import argparse
from dataclasses import replace
from pathlib import Path

from countinar.cli._data import DATA_OPTIONS, add_data_arguments, is_data_file, read_data
from countinar.cli._future import (
    add_future_argument,
    add_horizon_argument,
    horizon_of,
    known_future,
)
from countinar.cli._messages import UsageError
from countinar.cli._options import add_seed, given, natural, number_or_column
from countinar.cli._output import Output


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_horizon_argument(parser)
    add = parser.add_argument
    add("--threshold", type=natural, metavar="K", help="also give the chance of a count above K")
    add("--level", type=float, metavar="L", help="coverage of the intervals (0.95)")
    add(
        "--period",
        type=float,
        action="append",
        metavar="P",
        help="observations in a season (from the dates); 0: none; may be repeated",
    )
    add("--trials", type=number_or_column, metavar="N|COLUMN", help="the largest possible count")
    add("--missing", choices=("raise", "skip"), help="refuse gaps (the default) or leave them out")
    add("--report", metavar="FILE.html", help="also write a page with pictures")
    add("--title", metavar="TEXT", help="what the report calls the data (the column and the file)")
    add_future_argument(parser)
    add_seed(parser)
    add_data_arguments(parser)


def run(args: argparse.Namespace) -> Output:
    from countinar.plots.pages import require_extras
    from countinar.workflows import analyze

    if args.report is not None:
        require_extras()
        if is_data_file(args, args.report):
            raise UsageError("--report names the data file, which it would overwrite.")
    data = read_data(args)
    future = known_future(args, data)
    horizon = horizon_of(args, future)
    if "missing" in (args.gaps, args.negative, args.censored):
        args.missing = args.missing or "skip"
    analysis = analyze(
        data.counts,
        horizon,
        exog=data.exog,
        exposure=data.exposure,
        trials=data.trials if isinstance(args.trials, str) else args.trials,
        # The reader has taken the differences of totals that were declared.
        cumulative=None if args.cumulative is None else False,
        title=args.title or _title(args, data.counts.name),
        rng=args.seed or 0,
        **{f"future_{key}": values[:horizon] for key, values in future.items()},
        **given(args, ["threshold", "level", "period", "missing"]),
    )
    source = {"data": Path(args.data).name, **given(args, DATA_OPTIONS)}
    analysis = replace(analysis, options={**analysis.options, **source})
    if args.report is not None:
        analysis.report(args.report)
    return Output("", analysis.to_dict()) if args.json else Output(str(analysis), {})


def _title(args: argparse.Namespace, column: object) -> str | None:
    """The column if its name is telling, the file, and the rows that were chosen."""
    from countinar.workflows.analysis._screening import is_telling

    path = Path(args.data)
    names = [str(column)] * is_telling(column) + [path.name] * path.is_file()
    chosen = ", ".join(f"{name} = {value}" for name, value in args.where or ())
    return (" in ".join(names) + f" ({chosen})" * bool(chosen)) if names else None
