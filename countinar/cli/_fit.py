"""Fit one model, and show its estimates."""

import argparse

from countinar.cli._data import add_data_arguments, describe_data, is_data_file, read_data
from countinar.cli._messages import UsageError
from countinar.cli._model import add_model_arguments, describe_model, fit_model
from countinar.cli._output import Output
from countinar.core._arguments import check_level


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--level", type=float, default=0.95, metavar="L", help="coverage of the intervals (0.95)")
    add("--save", metavar="FILE", help="save the fit as JSON, for forecast and simulate")
    add_model_arguments(parser)
    add_data_arguments(parser)


def run(args: argparse.Namespace) -> Output:
    alpha = 1 - check_level(args.level, "--level")
    if args.save and is_data_file(args, args.save):
        raise UsageError("--save names the data file, which it would overwrite. Give another name.")
    data = read_data(args)
    fit = fit_model(args, data)
    summary, table = fit.summary(alpha), fit.conf_int(alpha)
    if args.save:
        fit.save(args.save)
    table.insert(0, "std_error", fit.bse)
    table.insert(0, "estimate", fit.params)
    fields = {
        "data": describe_data(data.counts),
        "model": describe_model(fit),
        "level": args.level,
        "parameters": table.reset_index(names="name"),
        "nobs": fit.nobs,
        "llf": fit.llf,
        "aic": fit.aic,
        "bic": fit.bic,
    }
    return Output(str(summary), fields)
