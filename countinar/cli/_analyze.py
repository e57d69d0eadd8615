"""Describe a series, choose and check a model, and forecast, in plain words."""

import argparse
import os

from countinar.cli._data import add_data_arguments, read_data
from countinar.cli._future import add_future_argument, known_future
from countinar.cli._messages import UsageError
from countinar.cli._options import add_seed, given, natural, positive
from countinar.cli._output import Output

_HORIZON = 6


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--horizon",
        type=positive,
        metavar="H",
        help="steps ahead (6, or as many as have covariates)",
    )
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
        if all(map(os.path.exists, (args.report, args.data))) and os.path.samefile(
            args.report, args.data
        ):
            raise UsageError("--report names the data file, which it would overwrite.")
    data = read_data(args)
    future = known_future(args, data)
    horizon = args.horizon or min(map(len, future.values()), default=_HORIZON)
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
