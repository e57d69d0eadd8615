"""Saved fits. docs/guide/saving.md defines the format, which every later release reads."""

from __future__ import annotations

import hashlib
import inspect
import json
import math
import os
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
import pandas as pd

from countinar._version import __version__
from countinar.core._errors import (
    FileFormatError,
    ParameterError,
    UnsupportedError,
    collect_warnings,
)
from countinar.core._limits import check_limit
from countinar.core._series import MISSING, CountSeries, check_counts
from countinar.core._status import NOT_CONVERGED, OK
from countinar.core._units import UnitData
from countinar.laws import Family, get_family
from countinar.laws._families import name_if_known
from countinar.models.base._estimate import Estimate
from countinar.models.base._registry import MODELS, load_plugins

if TYPE_CHECKING:
    from countinar.io._source import Source
    from countinar.models.base._model import Model
    from countinar.models.base._results import Results

FORMAT = 1
_CONTENT = "countinar fit"
#: Other processors and later releases may round the log-likelihood differently.
_LLF_TOLERANCE = 1e-6


def save(results: Results, path: str | os.PathLike[str]) -> None:
    """See `Results.save`."""
    from countinar.io._atomic import write_atomically
    from countinar.io._json_values import encode
    from countinar.io._source import MAX_FILE_BYTES

    model = results.model
    remedy = "Fix the parameters on a recent stretch of the series, and save that."
    check_limit(
        model.data.counts.size, MAX_FILE_BYTES // 10, "The length of a saved series", remedy
    )
    document: dict[str, Any] = {
        "content": _CONTENT,
        "format": FORMAT,
        "written_by": f"countinar {__version__}",
        "model": {"type": _type_name(type(model)), **_encode_arguments(model.get_config())},
        "fit": {**_encode_arguments(results._options), "converged": bool(results.converged)},
        "parameters": {"names": results._names, "values": encode(results._values.tolist())},
        "log_likelihood": None if model.data.is_real else encode(float(results.llf)),
        "data": _encode_data(model.data),
    }
    if results.estimate.latent:
        document["latent"] = encode(results.estimate.latent)
    if results._estimated_on:
        document["estimated_on"] = results._estimated_on
    text = _lay_out({**document, "checksum": _checksum(document)}) + "\n"
    check_limit(len(text), MAX_FILE_BYTES, "The size of the saved fit in bytes", remedy)
    write_atomically(path, text)


def load(path: Source, **functions: Callable[..., Any]) -> Results:
    """Read a fit that `Results.save` wrote. No code in the file is ever run.

    Parameters
    ----------
    path : path or file object
    **functions
        Functions cannot be stored, so pass them again under their own names: ``means`` for a
        `MeanModel`, and ``shape`` to refit or bootstrap an INAR fit with your own constraints.

    Returns
    -------
    Results
        They forecast and append exactly as the saved ones did.

    Raises
    ------
    FileFormatError
        If the file is damaged, is no saved fit, or comes from a later format.

    Examples
    --------
    >>> import countinar as ci
    >>> fit = ci.INAR(ci.datasets.load("earthquakes"), innovation="negbin").fit()
    >>> fit.save("quakes.json")
    >>> ci.load("quakes.json").params.equals(fit.params)
    True
    """
    document = _read_document(path)
    try:
        with collect_warnings():  # they were given when the model was fitted
            return _rebuild(document, functions)
    except (_FunctionError, FileFormatError):
        raise
    except (ValueError, TypeError, LookupError, AttributeError, ArithmeticError, OSError) as error:
        hint = " Check the functions that were passed." if functions else ""
        raise FileFormatError(
            f"The saved fit is not valid ({type(error).__name__}: {error}).{hint} Save it again "
            "from the original fit."
        ) from error


def is_saved_fit(content: bytes | str) -> bool:
    """Whether the content of a file is meant as a saved fit, damaged or not."""
    head = content[:4096]
    text = head if isinstance(head, str) else head.replace(b"\0", b"").decode("latin-1")
    return _CONTENT in text or ('"checksum"' in text and "{" in text[:8])


class _FunctionError(ParameterError):
    """The functions passed to `load` are not those that the fit needs."""


class _AbsentFunction:
    """Stands for a function that was not passed to `load`, until something needs it."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __call__(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise _FunctionError(
            f"This needs the function {self._name!r} of the original fit, and functions cannot be "
            f"saved. Pass it in Python: countinar.load(path, {self._name}=...)."
        )


def _encode_arguments(arguments: Mapping[str, Any]) -> dict[str, Any]:
    from countinar.io._json_values import encode

    # Whether an argument is private in Python is no matter for the format.
    named = {key.lstrip("_"): value for key, value in arguments.items()}
    for key, value in named.items():
        if isinstance(value, Family) or (isinstance(value, type) and issubclass(value, Family)):
            named[key] = name_if_known(get_family(value))
            if not isinstance(named[key], str):
                raise UnsupportedError(
                    f"A fit is saved with the name of its distribution, and {named[key].name!r} "
                    "is not registered. Pass the family to countinar.laws.register_law first."
                )
    return {
        "arguments": {key: encode(value) for key, value in named.items() if not callable(value)},
        "functions": [key for key, value in named.items() if callable(value)],
    }


def _decode_arguments(
    stored: Mapping[str, Any], functions: Mapping[str, Any], receiver: Callable[..., Any]
) -> dict[str, Any]:
    from countinar.io._json_values import decode

    arguments = {key: decode(value) for key, value in stored["arguments"].items()}
    arguments.update({key: functions.get(key, _AbsentFunction(key)) for key in stored["functions"]})
    takes = inspect.signature(receiver).parameters
    keywords = {name.lstrip("_"): name for name in takes}
    if any(each.kind is each.VAR_KEYWORD for each in takes.values()):
        keywords = {**{name: name for name in arguments}, **keywords}
    unknown = sorted(set(arguments) - set(keywords))
    if unknown:
        raise FileFormatError(
            f"The saved fit uses the option {unknown[0]!r}, which countinar {__version__} does not "
            "have. Upgrade countinar."
        )
    return {keywords[key]: value for key, value in arguments.items()}


def _encode_data(data: CountSeries) -> dict[str, Any]:
    from countinar.io._json_values import encode, encode_index

    values = data.values.ravel().tolist()
    return {
        "name": encode(data.name),
        "values": [None if value == MISSING else value for value in values],
        "index": None if data.index is None else encode_index(data.index),
        **({"units": encode_index(data.units)} if isinstance(data, UnitData) else {}),
    }


def _decode_data(stored: Mapping[str, Any]) -> Any:
    from countinar.io._json_values import decode, decode_index

    values = np.array(stored["values"], dtype=np.float64)
    if stored["index"] is None:
        return values
    if "units" in stored:
        index, units = decode_index(stored["index"]), decode_index(stored["units"])
        return pd.DataFrame(values.reshape(len(index), len(units)), index, units)
    # Not a Series, which would be put in order: the fit is of these rows as they are.
    series = check_counts(values, "skip", real=True)
    series.index, series.name = decode_index(stored["index"]), decode(stored["name"])
    if len(series.index) != len(series):
        raise ValueError("the index must have a label for each value")
    return series


def _checksum(document: Mapping[str, Any]) -> str:
    """Of the content and not the bytes, so that new line ends or indentation do no harm."""
    canonical = json.dumps(document, sort_keys=True, separators=(",", ":"), allow_nan=False)
    return "sha256:" + hashlib.sha256(canonical.encode()).hexdigest()


def _lay_out(value: Any, indent: str = "") -> str:
    """JSON with a line for each field, and each list on one line."""
    if not isinstance(value, dict) or not value:
        return json.dumps(value, allow_nan=False)
    inner = indent + "  "
    fields = (f"{inner}{json.dumps(key)}: {_lay_out(item, inner)}" for key, item in value.items())
    return "{\n" + ",\n".join(fields) + f"\n{indent}}}"


def _read_document(path: Source) -> dict[str, Any]:
    from countinar.io._source import read_source

    content = read_source(path)
    damaged = "The saved fit is damaged: {}. Restore it from a copy, or save the fit again."
    try:
        document = json.loads(content.lstrip("\ufeff") if isinstance(content, str) else content)
        checksum = document.pop("checksum", None) if isinstance(document, dict) else None
        expected = _checksum(document)
    except (ValueError, RecursionError) as error:
        if is_saved_fit(content) or not content.strip():
            raise FileFormatError(damaged.format(f"it is not complete JSON ({error})")) from error
        document = None
    if not isinstance(document, dict) or document.get("content") != _CONTENT:
        raise FileFormatError(
            "The file is not a fit saved by countinar. To read data, use countinar.read_counts."
        )
    version = document.get("format")
    if type(version) is int and version > FORMAT:
        raise FileFormatError(
            f"The fit was saved in format {version} by a newer countinar, and this one "
            f"({__version__}) reads up to format {FORMAT}. Upgrade countinar."
        )
    if version != FORMAT or checksum != expected:
        raise FileFormatError(damaged.format("its content does not match its checksum"))
    return document


def _rebuild(document: Mapping[str, Any], functions: Mapping[str, Any]) -> Results:
    from countinar.io._json_values import decode

    _check_functions(document, functions)
    model = _rebuild_model(document, functions)
    options = _decode_arguments(document["fit"], functions, model.fit)
    names, values = document["parameters"]["names"], decode(document["parameters"]["values"])
    # The kernels trust their input, and `fix` is the public check of parameters.
    model.fix(dict(zip(names, values, strict=True)))
    status = OK if document["fit"]["converged"] is True else NOT_CONVERGED
    latent = decode(document.get("latent"))
    estimate = Estimate(np.array(values, dtype=np.float64), status, latent=latent)
    results = model.from_estimate(estimate, options)
    if (length := document.get("estimated_on")) is not None:
        if type(length) is not int or not 0 < length < len(model.data):
            raise ValueError("estimated_on must be the length of a start of the series")
        results._estimated_on = length
        _ = results._estimation  # refuses a start that is too short now
    if results._names != names:
        raise ValueError(f"the parameters must be {results._names}")
    saved = decode(document["log_likelihood"])
    tolerances = {"rel_tol": _LLF_TOLERANCE, "abs_tol": _LLF_TOLERANCE}
    is_known = saved is not None and not math.isnan(saved)
    if is_known and not math.isclose(results.llf, saved, **tolerances):
        raise ValueError(f"its log-likelihood was {saved:.9g}, and is now {results.llf:.9g}")
    return results


def _check_functions(document: Mapping[str, Any], functions: Mapping[str, Any]) -> None:
    essential = document["model"]["functions"]
    for name, function in functions.items():
        if name not in [*essential, *document["fit"]["functions"]]:
            raise _FunctionError(f"The saved fit has no use for a function {name!r}. Leave it out.")
        if not callable(function):
            raise _FunctionError(f"{name} must be a function; got {type(function).__name__}.")
    for name in essential:
        if name not in functions:
            _AbsentFunction(name)()


def _type_name(model: type[Model]) -> str:
    registered = MODELS.get(model.__name__) is model
    return model.__name__ if registered else f"{model.__module__}:{model.__qualname__}"


def _find_class(kind: str) -> type[Model]:
    """The class that `_type_name` named, among those that are defined. Nothing is imported."""
    if kind not in MODELS:
        load_plugins()
    if kind in MODELS:
        return MODELS[kind]
    module, _, name = kind.rpartition(":")
    root = next(base for base in next(iter(MODELS.values())).__mro__ if base.__name__ == "Model")
    defined = [root]
    for model in defined:
        defined += model.__subclasses__()
    # A class may have moved from a script to a module, and a notebook may have defined it again.
    namesakes = [model for model in reversed(defined) if model.__qualname__ == name]
    if not namesakes:
        remedy = f"Import {module}" if module else "Upgrade countinar, or import the model's module"
        raise FileFormatError(
            f"The saved fit is of the model {name!r}, which countinar {__version__} does not "
            f"have. {remedy}, and load it again."
        )
    return max(namesakes, key=lambda model: model.__module__ == module)


def _rebuild_model(document: Mapping[str, Any], functions: Mapping[str, Any]) -> Model:
    constructor = _find_class(document["model"]["type"])
    arguments = _decode_arguments(document["model"], functions, constructor)
    return constructor(_decode_data(document["data"]), **arguments)
