"""Simulate series from a saved fit, from a fit to data, or from given parameters."""

import argparse
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import pandas as pd

from countinar.cli._data import DATA_OPTIONS, add_data_arguments
from countinar.cli._future import add_future_argument, future_values
from countinar.cli._messages import UsageError, flag_of
from countinar.cli._model import add_model_arguments, load_or_fit
from countinar.cli._options import add_seed, given, numbers, positive, refuse_unused
from countinar.cli._output import Output
from countinar.core._arguments import check_choice, check_number
from countinar.core._data import INPUTS
from countinar.core._errors import UnsupportedError
from countinar.core._limits import check_limit
from countinar.core._random import as_generator
from countinar.laws import family_names, get_family
from countinar.models import Results
from countinar.models.base._registry import load_plugins

MAX_PRINTED_VALUES = 10**7
_LENGTH = 100
_INAR = ("alpha", "mean", "innovation")
_INGARCH = ("intercept", "past_obs", "past_mean", "dist", "link", "trials", "softness")
_PARAMETERS = ("alpha", "mean", "intercept", "past_obs", "past_mean")


def _shapes() -> dict[str, list[str]]:
    """The registered families that have each parameter."""
    load_plugins()
    families: dict[str, list[str]] = {}
    for name in family_names():
        for parameter in get_family(name).shape_names:
            families.setdefault(parameter, []).append(name)
    return families


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [DATA] [options]"
    add = parser.add_argument
    add("-n", "--n", "--length", type=positive, help="values in a series (as in DATA, or 100)")
    add("--paths", type=positive, default=1, metavar="K", help="the number of series (1)")
    add_seed(parser)
    add_future_argument(parser)

    add = parser.add_argument_group("parameters, in place of DATA").add_argument
    add("--alpha", type=numbers, metavar="A[,A]", help="INAR: survival probabilities by lag")
    add("--mean", type=float, metavar="M", help="INAR: the mean of the innovations")
    add("--intercept", type=float, metavar="B", help="INGARCH: the intercept")
    add("--past-obs", type=numbers, metavar="B[,B]", help="INGARCH: coefficients of past counts")
    add("--past-mean", type=numbers, metavar="A[,A]", help="INGARCH: coefficients of past means")
    add_model_arguments(parser)
    add_data_arguments(parser, saved_fit=True, optional=True)
    for name, families in _shapes().items():
        with suppress(argparse.ArgumentError):  # the command's own flag of that name stays
            add(flag_of(name), type=float, metavar="X", help=f"of {', '.join(families)}")


def run(args: argparse.Namespace) -> Output:
    covariates: dict[str, Any] = {}
    if args.data is None:
        simulate, length = _given_process(args).simulate, args.n or _LENGTH
    else:
        refuse_unused(args, (*_PARAMETERS, *_shapes()), "DATA, from which the parameters come")
        fit, data = load_or_fit(args)
        simulate, length = _simulator(fit), args.n or len(data.counts)
        if args.future is None and length == len(data.counts):
            own = {key: getattr(fit.model.data, key) for key in ("exog", "exposure")}
            own["trials"] = None if fit.model.data.constant_trials else fit.model.data.trials
            covariates = {key: value for key, value in own.items() if value is not None}
        else:
            covariates = future_values(args, fit, data, args.n, continues=False)
            length = min(map(len, covariates.values()), default=length)
    remedy = "Simulate more than that in Python."
    check_limit(length * args.paths, MAX_PRINTED_VALUES, "The number of values to print", remedy)
    paths = simulate(length, size=args.paths, rng=args.seed, **covariates)
    if args.json:
        return Output("", {"length": length, "seed": args.seed, "paths": paths})
    names = ["count"] if args.paths == 1 else [f"path{k + 1}" for k in range(args.paths)]
    frame = pd.DataFrame(paths.T, index=pd.RangeIndex(1, length + 1, name="t"), columns=names)
    return Output(frame.to_csv(lineterminator="\n"), {})


def _simulator(fit: Results) -> Callable[..., Any]:
    """The fitted process's `simulate`; for a model without one, paths that continue the data."""
    if fit.model.data.trials is None or fit.model.data.constant_trials:
        with suppress(UnsupportedError):
            return fit.process.simulate

    def simulate(n: int, size: int, rng: int | None, **inputs: Any) -> Any:
        model, params = fit.model, fit.estimate.params
        future = model.future(n, *map(inputs.get, INPUTS))
        return model.simulate(params, n, size, model.data, future, as_generator(rng))

    return simulate


def _given_process(args: argparse.Namespace) -> Any:
    from countinar.processes import INARProcess, INGARCHProcess

    is_ingarch = args.model == "ingarch" or (args.model is None and bool(given(args, _INGARCH)))
    needed = ("intercept",) if is_ingarch else ("alpha", "mean")
    if args.model == "thinning" or len(given(args, needed)) < len(needed):
        raise UsageError(
            "Give DATA or a saved fit; or --alpha and --mean for an INAR process; or --intercept, "
            "--past-obs and --past-mean for an INGARCH process."
        )
    options = {*_PARAMETERS, *args.model_options, *DATA_OPTIONS, "future"}
    unused = options - {*(_INGARCH if is_ingarch else _INAR), *_shapes()}
    refuse_unused(args, sorted(unused), "a process with these given parameters")
    if is_ingarch:
        return INGARCHProcess(**given(args, (*_INGARCH, *_shapes())))
    laws = family_names(bounded=False)
    family = get_family(check_choice(args.innovation or "poisson", "--innovation", laws))
    shapes = given(args, _shapes())
    if set(shapes) != set(family.shape_names):
        flags = " and ".join(map(flag_of, family.shape_names))
        raise UsageError(
            f"The {family.title} distribution takes {flags or 'nothing'} besides --mean."
        )
    shape = [shapes[name] for name in family.shape_names]
    return INARProcess(args.alpha, family.law(check_number(args.mean, "--mean", at_least=0), shape))
