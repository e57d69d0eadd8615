"""Values across the bridge. They cross as objects: the only R source is constants of ours."""

from __future__ import annotations

import threading
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from countinar.core._errors import EstimationError
from countinar.r._bridge._session import interface

_ATTEMPT = """function(task, arguments) tryCatch(
  list(value = suppressWarnings(do.call(task, arguments, quote = TRUE))),
  error = function(e) conditionMessage(e),
  interrupt = function(e) NULL
)"""
_FACTOR_LABELS = """function(f) {
  labels <- attr(f, "levels")[unclass(f)]
  numbers <- as.double(labels)
  if (any(is.na(numbers) & !is.na(labels))) labels else numbers
}"""
_VERSIONS = """function(package) paste0(
  package, " ", utils::packageVersion(package), " on R ", getRversion()
)"""
# R has one thread.
_lock = threading.RLock()


@dataclass(frozen=True)
class Attributed:
    """A value with attributes in R's sense, such as a class."""

    value: Any
    attributes: Mapping[str, Any]


@cache
def function(source: str) -> Any:
    """The R function that a constant of ours defines. The user's workspace cannot mask names."""
    r = interface()
    with _lock:
        return r.baseenv["eval"](r.parse(source), r.baseenv)


def call(task: Any, /, *arguments: Any, **named: Any) -> Any:
    """Call an R function, or one given by its source, on Python values. R's warnings are muted."""
    r = interface()
    with _lock:
        names = [""] * len(arguments) + list(named)
        packed = to_sexp(Attributed([*arguments, *named.values()], {"names": np.array(names)}))
        outcome = function(_ATTEMPT)(function(task) if isinstance(task, str) else task, packed)
        if outcome.typeof == r.RTYPES.NILSXP:
            raise KeyboardInterrupt
        if outcome.typeof == r.RTYPES.STRSXP:
            raise EstimationError(f"R stopped with an error: {outcome[0]}")
        return outcome[0]


def to_sexp(value: Any) -> Any:
    """A Python value in R.

    Mappings and lists become lists, arrays vectors or matrices, a Series a named vector and a
    DataFrame a matrix with names.
    """
    r = interface()
    if isinstance(value, r.Sexp):
        return value
    if value is None:
        return r.NULL
    if isinstance(value, Attributed):
        result = to_sexp(value.value)
        for name, entry in value.attributes.items():
            result = r.baseenv["attr<-"](result, to_sexp(name), to_sexp(entry))
        return result
    if isinstance(value, Mapping):
        return to_sexp(Attributed(list(value.values()), {"names": _texts(value)}))
    if isinstance(value, list):
        return r.baseenv["list"](*map(to_sexp, value))
    if isinstance(value, pd.Series):
        return to_sexp(Attributed(value.to_numpy(), {"names": _texts(value.index)}))
    if isinstance(value, pd.DataFrame):
        rows = None if isinstance(value.index, pd.RangeIndex) else _texts(value.index)
        names = [rows, _texts(value.columns)]
        return to_sexp(Attributed(value.to_numpy(dtype=np.float64), {"dimnames": names}))
    array = np.asarray(value)
    if array.ndim > 1:
        return to_sexp(Attributed(array.ravel(order="F"), {"dim": array.shape}))
    kind = {"U": r.StrSexpVector, "b": r.BoolSexpVector}.get(array.dtype.kind)
    # Counts go as doubles, since R's integers end at 2^31.
    items = (array if kind else array.astype(np.float64)).reshape(-1).tolist()
    return (kind or r.FloatSexpVector)(items)


def from_sexp(value: Any) -> Any:
    """An R value in Python, without the names of vectors.

    Lists become dicts or lists, numbers and flags floats, and a vector of length 1 a scalar. A
    factor gives its labels, as numbers if all are, and never its level codes. What is not data,
    such as a call, becomes None and is never evaluated.
    """
    r = interface()
    types = r.RTYPES
    with _lock:
        if value.typeof == types.VECSXP:
            items = [from_sexp(item) for item in r.baseenv["unclass"](value)]
            names = attribute(value, "names")
            return items if names is None else dict(zip(listed(names), items, strict=True))
        if value.typeof == types.INTSXP and "factor" in value.rclass:
            value = call(_FACTOR_LABELS, value)
        if value.typeof == types.STRSXP:
            texts = list(map(str, r.baseenv["as.character"](value)))
            return texts[0] if len(texts) == 1 else texts
        if value.typeof not in (types.REALSXP, types.INTSXP, types.LGLSXP):
            return None
        flat = r.baseenv["as.double"](value)
        array = np.array(flat.memoryview()) if len(flat) else np.empty(0)
        array[np.isnan(array)] = np.nan  # NA is a signalling NaN
        shape = attribute(value, "dim")
        if shape is not None:
            return array.reshape([int(size) for size in listed(shape)], order="F")
        return float(array[0]) if len(array) == 1 else array


def attribute(value: Any, name: str) -> Any:
    """One attribute of an R vector or list, or None."""
    with _lock:
        return from_sexp(interface().baseenv["attr"](value, to_sexp(name), to_sexp(True)))


def has_class(value: Any, name: str) -> bool:
    """Whether `value` is a list of R's with this class."""
    is_list = hasattr(value, "typeof") and value.typeof == interface().RTYPES.VECSXP
    return is_list and name in value.rclass


def versions(package: str) -> str:
    """Such as "tscount 1.4.3 on R 4.2.2"."""
    return from_sexp(call(_VERSIONS, package))


def listed(value: Any) -> list[Any]:
    """What `from_sexp` made of a vector, as a list whatever its length."""
    return [] if value is None else np.ravel(value).tolist()


def _texts(labels: Any) -> np.ndarray:
    return np.array([str(label) for label in labels], dtype=str)
