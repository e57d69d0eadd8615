"""Describe a series, choose and check a model, and forecast, in plain words."""

import argparse

from countinar.cli._data import add_data_arguments, is_data_file, read_data
from countinar.cli._future import (
    add_future_argument,
    add_horizon_argument,
    horizon_of,
    known_future,
)
from countinar.cli._messages import UsageError
from countinar.cli._options import add_seed, given, natural
from countinar.cli._output import Output


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_horizon_argument(parser)
    add = parser.add_argument
    add("--threshold", type=natural, metavar="K", help="also give the chance of a count above K")
    add("--level", type=float, metavar="L", help="coverage of the intervals (0.95)")
    add(
        "--period",
        type=float,
        metavar="P",
        help="observations in a season (from the dates); 0: none",
    )
    add("--missing", choices=("raise", "skip"), help="refuse gaps (the default) or leave them out")
    add("--report", metavar="FILE.html", help="also write a page with pictures")
    add_future_argument(parser)
    add_seed(parser)
    add_data_arguments(parser)


def run(args: argparse.Namespace) -> Output:
    from countinar.workflows import analyze
    from countinar.workflows.analysis._report import require_extras

    if args.report is not None:
        require_extras()
        if is_data_file(args, args.report):
            raise UsageError("--report names the data file, which it would overwrite.")
    data = read_data(args)
    future = known_future(args, data)
    horizon = horizon_of(args, future)
    analysis = analyze(
        data.counts,
        horizon,
        exog=data.exog,
        exposure=data.exposure,
        rng=args.seed or 0,
        **{f"future_{key}": values[:horizon] for key, values in future.items()},
        **given(args, ["threshold", "level", "period", "missing"]),
    )
    if args.report is not None:
        analysis.report(args.report)
    return Output("", analysis.to_dict()) if args.json else Output(str(analysis), {})
