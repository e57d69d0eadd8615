"""The options that choose a model and an estimator, and the fit that they lead to."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING, Any

import pandas as pd

import countinar
from countinar.cli._data import (
    DATA_OPTIONS,
    SHARED_OPTIONS,
    Data,
    as_stream,
    read_content,
    read_data,
)
from countinar.cli._messages import UsageError
from countinar.cli._options import given, lags, refuse_unused

if TYPE_CHECKING:
    from countinar.models.base._results import Results

#: For each model: its class, the options of the class, and those of its `fit`.
_MODELS = {
    "inar": (
        "INAR",
        ("p", "innovation", "missing"),
        ("method", "solver", "search", "l1", "l2", "shape"),
    ),
    "ingarch": (
        "INGARCH",
        (
            "p",
            "q",
            "dist",
            "link",
            "exog",
            "exposure",
            "external",
            "init",
            "drop_initial",
            "missing",
        ),
        ("method",),
    ),
    "thinning": ("ThinningAR", ("kind", "missing"), ()),
}
MODEL_OPTIONS = tuple(dict.fromkeys(name for _, a, b in _MODELS.values() for name in (*a, *b)))


def add_model_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of the three models."""
    add = parser.add_argument_group("model").add_argument
    add("--model", choices=list(_MODELS), help="default: inar, or the one that the options imply")
    add("-p", "--p", type=lags, help="lags of the counts: an order, or for INGARCH a list: 1,12")
    add("--method", metavar="NAME", help="the estimator: ml (default), moments, cls, qmle, ...")
    add("--missing", choices=("raise", "skip"), help="skip leaves missing counts out of the fit")

    add = parser.add_argument_group("INAR").add_argument
    add(
        "--innovation",
        metavar="LAW",
        help="semiparametric (default), poisson, geometric, negbin, genpoisson, zip or zinb",
    )
    add("--solver", choices=("cvxpy", "native"), help="for the semi-parametric fit")
    add("--search", choices=("local", "global"), help="for the semi-parametric fit")
    add("--l1", type=_penalty, metavar="X|cv", help="L1 penalty on the roughness of the pmf")
    add("--l2", type=_penalty, metavar="X|cv", help="L2 penalty on the roughness of the pmf")
    add("--shape", choices=("decreasing",), help="a constraint on the pmf")

    add = parser.add_argument_group("INGARCH").add_argument
    add("-q", "--q", type=lags, help="lags of the mean")
    add(
        "--dist",
        metavar="LAW",
        help="poisson (default), negbin, negbin1, genpoisson, neyman, zip or zinb",
    )
    add("--link", choices=("identity", "log"), help="default: identity")
    add("--init", metavar="NAME", help="marginal (default), iid, firstobs, zero, mean or estimate")
    add("--external", action="store_true", default=None, help="keep covariates out of the feedback")
    add("--drop-initial", action="store_true", default=None, help="condition on the first counts")

    add = parser.add_argument_group("ThinningAR").add_argument
    add("--kind", metavar="NAME", help="nb_rcinar (default), nb_inar, nb_iinar or gp_qinar")


def fit_model(args: argparse.Namespace, data: Data) -> Results:
    """Fit the model that the options describe."""
    typed = set(given(args, MODEL_OPTIONS))
    # Without --model, the first model that takes the most of the options is meant.
    name = args.model or max(_MODELS, key=lambda m: len(typed & {*_MODELS[m][1], *_MODELS[m][2]}))
    title, model_options, fit_options = _MODELS[name]
    refuse_unused(args, sorted(typed - {*model_options, *fit_options}), f"the {title} model")
    arguments = given(args, model_options)
    if name == "inar" and isinstance(args.p, list):
        raise UsageError("-p is one number for the INAR model, which uses every lag up to it.")
    arguments.update({key: getattr(data, key) for key in ("exog", "exposure") if key in arguments})
    return getattr(countinar, title)(data.counts, **arguments).fit(**given(args, fit_options))


def load_or_fit(args: argparse.Namespace) -> tuple[Results, Data]:
    """The fit that DATA holds, or else a new fit to the series in it."""
    from countinar.models.base._saving import is_saved_fit, load

    content = read_content(args.data)
    if not is_saved_fit(content):
        data = read_data(args, content)
        return fit_model(args, data), data
    # These say how to read the file of --future.
    used = ("date", "exog", "exposure", *SHARED_OPTIONS) if args.future is not None else ()
    unused = [name for name in ("model", *MODEL_OPTIONS, *DATA_OPTIONS) if name not in used]
    refuse_unused(args, unused, "a saved fit")
    fit = load(as_stream(content))
    saved = fit.model._data
    return fit, Data(pd.Series(saved.as_floats(), index=saved.index, name=saved.name))


def describe_model(fit: Results) -> dict[str, Any]:
    """The "model" field of the JSON forms."""
    return {"name": fit.model.name, "method": fit.method, "converged": bool(fit.converged)}


def _penalty(text: str) -> float | str:
    try:
        return text if text == "cv" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected a number or cv, not {text!r}") from None
