"""Run one hypothesis test on a series."""

import argparse
from typing import Any

import pandas as pd

import countinar
from countinar import stats
from countinar.cli._data import Data, add_data_arguments, describe_data, read_data
from countinar.cli._options import add_seed, given, natural, numbers, positive, refuse_unused
from countinar.cli._output import Output
from countinar.core._arguments import check_level
from countinar.io._plain import time_labels

_MEAN_MODEL = ("p", "q", "link", "init", "missing", "exog", "exposure")
#: The options that each test takes, beside the seed.
_TESTS = {
    "serial": ("statistic", "lags", "method", "x0", "resamples"),
    "pgf": ("p", "order", "weight", "innovation", "missing", "resamples"),
    "compounding": ("p", "q", "r", "estimator", "method", "resamples"),
    "variance": ("null", "size", *_MEAN_MODEL),
    "dispersion": _MEAN_MODEL,
    "interventions": ("delta", "dist", "resamples", *_MEAN_MODEL),
}
_OPTIONS = {name for options in _TESTS.values() for name in options}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--test",
        choices=list(_TESTS),
        default="serial",
        help="serial (default): is there dependence? pgf: does an INAR model fit? compounding: is "
        "a Poisson INGARCH overdispersed? variance, dispersion: is the variance as stated? "
        "interventions: is there a spike or a shift?",
    )
    add("--level", type=float, default=0.05, metavar="L", help="the significance level (0.05)")
    add("--resamples", type=positive, metavar="B", help="permutations or bootstrap series")
    add_seed(parser)

    add = parser.add_argument_group("settings; each names the tests that take it").add_argument
    add("--statistic", metavar="NAME", help="serial: modified_score, runs, lr, ljung_box, ...")
    add("--lags", type=positive, metavar="K", help="serial: lags of a portmanteau statistic")
    add("--x0", metavar="NAME", help="serial: the treatment of the first value")
    add("--method", metavar="NAME", help="serial, compounding: how the p-value is found")
    add("-p", "--p", type=natural, help="all but serial: lags of the counts under the null")
    add("-q", "--q", type=natural, help="all but serial and pgf: lags of the mean")
    add("--order", type=positive, metavar="S", help="pgf: lags in the statistic")
    add("--weight", type=float, metavar="A", help="pgf: the weight's exponent")
    add("--innovation", metavar="LAW", help="pgf: semiparametric, poisson, negbin, ...")
    add("-r", "--r", type=positive, help="compounding: the order of the factorial moment")
    add("--estimator", choices=("ml", "moments"), help="compounding")
    add("--null", metavar="LAW", help="variance: poisson, negbin, binomial or gamma")
    add("--size", type=float, metavar="R", help="variance: the known size of that distribution")
    add("--delta", type=numbers, metavar="D[,D]", help="interventions: 0 a spike, 1 a level shift")
    add("--dist", metavar="LAW", help="interventions: the INGARCH model's distribution")
    add("--link", choices=("identity", "log"), help="the last three: of the INGARCH mean")
    add("--init", metavar="NAME", help="the last three: of the INGARCH mean")
    add("--missing", choices=("raise", "skip"), help="all but serial and compounding")
    add_data_arguments(parser)


def run(args: argparse.Namespace) -> Output:
    level = check_level(args.level, "--level")
    refuse_unused(args, sorted(_OPTIONS - set(_TESTS[args.test])), f"the {args.test} test")
    data = read_data(args)
    result = _run_test(args, data)
    rejected = bool(result.pvalue <= level)
    fields = {
        "data": describe_data(data.counts),
        "test": args.test,
        "name": result.name,
        "statistic": result.statistic,
        "pvalue": result.pvalue,
        "alternative": result.alternative,
        "level": level,
        "rejected": rejected,
        "parameters": result.parameters,
        "estimates": result.estimates,
        "resamples": None if result.null_distribution is None else len(result.null_distribution),
        "failed_resamples": result.n_failed,
    }
    if args.test == "interventions":
        found = result.interventions
        fields["interventions"] = found.assign(time=time_labels(pd.Index(found["time"])))
    verdict = "rejected" if rejected else "not rejected"
    return Output(
        f"{result}\nAt the {100 * level:g}% level the null hypothesis is {verdict}.", fields
    )


def _run_test(args: argparse.Namespace, data: Data) -> Any:
    options = given(args, _TESTS[args.test])
    if "resamples" in options:
        options["n_resamples"] = options.pop("resamples")
    if args.test in ("serial", "pgf", "compounding"):
        return getattr(stats, f"{args.test}_test")(data.counts, **options, rng=args.seed)
    model = {name: options.pop(name) for name in (*_MEAN_MODEL, "dist") if name in options}
    model.update(exog=data.exog, exposure=data.exposure)
    fit = countinar.INGARCH(data.counts, **model).fit()
    if args.test == "interventions":
        return stats.detect_interventions(fit, **options, level=args.level, rng=args.seed)
    return getattr(stats, f"{args.test}_test")(fit, **options)
