"""INAR fits across the bridge to R's spINAR."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from countinar.core._arguments import check_choice, check_number
from countinar.core._errors import (
    ParameterError,
)
from countinar.models.base._estimate import Estimate
from countinar.models.inar._model import INAR
from countinar.models.inar._results import INARResults
from countinar.r._bridge._registry import Counterpart
from countinar.r._bridge._session import interface, require_package
from countinar.r._bridge._values import attribute, call, from_sexp, listed, to_sexp
from countinar.r._bridge._verdicts import Crosscheck
from countinar.r._lists import RList
from countinar.r.spinar._judge import judge_spinar, spinar_call
from countinar.r.spinar._translation import as_spinar, read_spinar, spinar_vector

FIT_SPINAR = """function(name, ...) getExportedValue("spINAR", name)(...)"""


class Spinar(Counterpart):
    """`INAR` fits without covariates are vectors of parameters, which hold no data."""

    package = "spINAR"

    def matches(self, fit: Any) -> bool:
        if isinstance(fit, INARResults):
            return not fit.model.data.inputs
        is_list = isinstance(fit, RList) and "parameters" in fit
        return is_list or isinstance(fit, np.ndarray | pd.Series)

    def with_series(self, fit: Any, x: Any, type: str, penal1: float, penal2: float) -> Any:
        if isinstance(fit, INARResults):
            return super().with_series(fit, x, type, penal1, penal2)
        return _results_of(fit, x, type, penal1, penal2)

    def crosscheck(self, fit: Any) -> Crosscheck:
        name, arguments = spinar_call(fit)
        require_package("spINAR")
        theirs = call(FIT_SPINAR, name, fit.model.data.counts, **arguments)
        return judge_spinar(fit, from_sexp(theirs))

    def to_r(self, fit: Any) -> Any:
        if isinstance(fit, INARResults):
            return to_sexp(as_spinar(fit))
        vector = spinar_vector(fit)
        named = isinstance(vector, pd.Series) and vector.index.inferred_type == "string"
        if named or np.ndim(vector) != 1 or vector.dtype.kind != "f" or not (vector <= 1).all():
            read_spinar(vector, None, None)  # refuses what is not spINAR's
        return to_sexp(
            dict(fit) if isinstance(fit, RList) else vector if named else np.array(vector)
        )

    def reads(self, obj: Any) -> bool:
        if not hasattr(obj, "typeof"):
            return self.matches(obj) and not isinstance(obj, INARResults)
        types = interface().RTYPES
        if obj.typeof == types.VECSXP:
            return "parameters" in listed(attribute(obj, "names"))
        return obj.typeof == types.REALSXP and attribute(obj, "dim") is None

    def from_r(self, obj: Any, x: Any, p: int | None, face: bool) -> Any:
        if hasattr(obj, "typeof"):
            if obj.typeof == interface().RTYPES.VECSXP:
                obj = call("function(result) result[['parameters']]", obj)
            obj = pd.Series(listed(from_sexp(obj)), listed(attribute(obj, "names")) or None)
        order, innovation, values = read_spinar(spinar_vector(obj), x, p)
        if x is None:  # a process does not depend on the series
            return INAR(np.zeros(order + 1), order, innovation).fix(values).process
        return INAR(x, order, innovation).fix(values)


COUNTERPART = Spinar()


def _results_of(estimate: Any, x: Any, kind: str, penal1: float, penal2: float) -> INARResults:
    vector = spinar_vector(estimate)
    if x is None:
        raise ParameterError("spinar's parameters hold no data. Pass the series as x.")
    p, innovation, values = read_spinar(vector, x, None)
    chosen: Any = estimate if isinstance(estimate, RList) else {}
    options = {
        "method": "ml" if check_choice(kind, "type", ("mom", "ml")) == "ml" else "moments",
        "search": "local",
        "l1": chosen.get("penal1_opt", check_number(penal1, "penal1", at_least=0)),
        "l2": chosen.get("penal2_opt", check_number(penal2, "penal2", at_least=0)),
        "shape": None,
    }
    model = INAR(x, p, innovation)
    return model.from_estimate(Estimate(model.check_params(values)), options)
