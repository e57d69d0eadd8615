"""The options that choose a model and an estimator, and the fit that they lead to."""

from __future__ import annotations

import argparse
import inspect
import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import pandas as pd

from countinar.cli._data import (
    DATA_OPTIONS,
    SHARED_OPTIONS,
    Data,
    as_stream,
    read_content,
    read_data,
)
from countinar.cli._messages import UsageError, flag_of
from countinar.cli._options import given, lags, names, number_or_column, refuse_unused
from countinar.core._data import INPUTS
from countinar.core._errors import UnsupportedError
from countinar.inference._covariance import COV_TYPES
from countinar.models import Model, Results, registered_models
from countinar.models.base._registry import load_plugins
from countinar.models.base._saving import is_saved_fit, load

#: Options that the flags for reading data give, and those that need more than a word.
_FROM_DATA = ("exog", "exposure")
_PYTHON_ONLY = ("start_params", "real", "falling", "origin", "size")
#: Without --model, the first of these that takes the most of the options is meant.
_PREFERRED = ("inar", "ingarch", "thinning")


def _penalty(text: str) -> float | str:
    try:
        return text if text == "cv" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected a number or cv, not {text!r}") from None


def _number_or_word(text: str) -> Any:
    for convert in (int, float):
        with suppress(ValueError):
            return convert(text)
    return names(text) if "," in text else text


#: Flags whose form or help cannot be read off a model's signature and docstring.
_FLAGS: dict[str, dict[str, Any]] = {
    "p": {"type": lags, "help": "lags of the counts: an order, or for INGARCH a list: 1,12"},
    "q": {"type": lags, "help": "lags of the mean"},
    "method": {"metavar": "NAME", "help": "the estimator: ml (default), moments, cls, qmle, ..."},
    "missing": {"choices": ("raise", "skip"), "help": "skip leaves missing counts out of the fit"},
    "cov_type": {"choices": COV_TYPES, "help": "the kind of standard errors"},
    "trials": {
        "type": number_or_column,
        "metavar": "N|C",
        "help": "the largest possible count, or its column",
    },
    "l1": {"type": _penalty, "metavar": "X|cv", "help": "L1 penalty on the roughness of the pmf"},
    "l2": {"type": _penalty, "metavar": "X|cv", "help": "L2 penalty on the roughness of the pmf"},
    "shape": {"choices": ("decreasing",), "help": "a constraint on the pmf"},
    "external": {"action": "store_true", "help": "keep covariates out of the feedback"},
    "drop_initial": {"action": "store_true", "help": "condition on the first counts"},
}


def command_models() -> dict[str, type[Model]]:
    """The registered models of one series that flags alone can build."""
    load_plugins()
    models = {key: registered_models()[key] for key in (*_PREFERRED, *registered_models())}
    return {
        key: model
        for key, model in models.items()
        if not model.tags.multivariate and set(_required(model)) <= set(_FLAGS)
    }


def options_of(model: type[Model]) -> list[str]:
    """The options of the model and of its `fit` that flags can give."""
    return [*_options(model), *_options(model.fit)]


def add_model_arguments(parser: argparse.ArgumentParser) -> None:
    """Add --model, and a flag for each option of any model."""
    models, add = command_models(), parser.add_argument_group("model").add_argument
    add("--model", choices=list(models), help="default: inar, or the one that the options imply")
    takers: dict[str, list[type[Model]]] = {}
    for model in models.values():
        for name in options_of(model):
            takers.setdefault(name, []).append(model)
    added = []
    for name in takers:
        if name not in (*DATA_OPTIONS, *_FROM_DATA):
            flags = [f"-{name}"] * (name in ("p", "q")) + [f"--{name.replace('_', '-')}"]
            form = _FLAGS.get(name) or _form(name, takers[name])
            if len(takers[name]) < len(models):
                form = {
                    **form,
                    "help": f"{form['help']} [{', '.join(m.key for m in takers[name])}]",
                }
            with suppress(argparse.ArgumentError):  # the command's own flag of that name stays
                add(*flags, default=None, **form)
                added.append(name)
    parser.set_defaults(model_options=(*added, *_FROM_DATA))


def fit_model(args: argparse.Namespace, data: Data) -> Results:
    """Fit the model that the options describe."""
    models, typed = command_models(), given(args, args.model_options)

    def fitness(model: type[Model]) -> tuple[int, bool]:
        taken = typed.keys() & options_of(model)
        return len(taken), bool(typed.keys() & set(INPUTS)) and model.key == "ingarch"

    model = models[args.model] if args.model else max(models.values(), key=fitness)
    own, of_fit = _options(model), _options(model.fit)
    refuse_unused(args, sorted(typed.keys() - {*own, *of_fit}), f"the {model.__name__} model")
    for name in set(_required(model)) - set(typed):
        raise UsageError(f"The {model.__name__} model needs {flag_of(name)}.")
    if isinstance(typed.get("p"), list) and "q" not in own:
        raise UsageError(
            f"-p is one number for the {model.__name__} model, which uses every lag up to it."
        )
    typed |= {name: getattr(data, name) for name in _FROM_DATA if name in typed}
    if isinstance(typed.get("trials"), str):
        typed["trials"] = data.trials
    if "trials" in typed and "dist" not in typed and "binomial" in model.choices.get("dist", ()):
        typed["dist"] = "binomial"
    built = model(data.counts, **{name: typed[name] for name in own if name in typed})
    return built.fit(**{name: typed[name] for name in typed if name not in own})


def _options(function: Callable[..., Any]) -> dict[str, Any]:
    """The default of each argument after the first, which is the series or the model itself."""
    _, *rest = inspect.signature(function).parameters.values()
    return {
        each.name: each.default
        for each in rest
        if each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL)
        and each.name not in _PYTHON_ONLY
    }


def _required(model: type[Model]) -> list[str]:
    return [name for name, default in _options(model).items() if default is inspect.Parameter.empty]


def _form(name: str, models: list[type[Model]]) -> dict[str, Any]:
    """A flag as the first model's signature and docstring describe it."""
    default = {**_options(models[0].fit), **_options(models[0])}[name]
    choices = dict.fromkeys(choice for model in models for choice in model.choices.get(name, ()))
    if choices:
        marked = (f"{choice} (default)" if choice == default else choice for choice in choices)
        return {"metavar": "NAME", "help": ", ".join(marked)}
    entry = re.search(rf"(?m)^ *(?:\w+, )*{name}\b.* : .*\n((?s:.*?))\.\s", models[0].__doc__ or "")
    text = " ".join(entry[1].split()).replace("%", "%%") if entry else f"default: {default}"
    if isinstance(default, bool):
        return {"action": argparse.BooleanOptionalAction, "help": text}
    return {"type": _number_or_word, "metavar": "VALUE", "help": text}


def load_or_fit(args: argparse.Namespace) -> tuple[Results, Data]:
    """The fit that DATA holds, or else a new fit to the series in it."""
    content = read_content(args.data)
    if not is_saved_fit(content):
        data = read_data(args, content)
        return fit_model(args, data), data
    return load_fit(args, content)


def load_fit(args: argparse.Namespace, content: bytes | str) -> tuple[Results, Data]:
    """The saved fit in `content`, and its series."""
    # These say how to read the file of --future.
    used = (
        ("date", "exog", "exposure", "trials", *SHARED_OPTIONS) if args.future is not None else ()
    )
    unused = [name for name in ("model", *args.model_options, *DATA_OPTIONS) if name not in used]
    refuse_unused(args, unused, "a saved fit")
    fit = load(as_stream(content))
    if fit.model.tags.multivariate:
        raise UnsupportedError(
            "The saved fit has a unit axis, which commands do not take. Open it in Python, with "
            "countinar.load."
        )
    saved = fit.model.data
    return fit, Data(pd.Series(saved.as_floats(), index=saved.index, name=saved.name))


def describe_model(fit: Results) -> dict[str, Any]:
    """The "model" field of the JSON forms."""
    return {"name": fit.model.name, "method": fit.method, "converged": bool(fit.converged)}
