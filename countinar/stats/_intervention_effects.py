"""Interventions as covariates: their shapes, models that hold them, and their removal."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from countinar._ext.bindings.interventions import clean
from countinar.core._arguments import check_integer, check_vector
from countinar.core._errors import ParameterError, UnsupportedError
from countinar.core._limits import MAX_LENGTH, check_limit
from countinar.core._series import describe_position
from countinar.core._types import Floats, Ints, Labelled
from countinar.models.base._fit_warnings import issue_warnings
from countinar.models.base._results import estimated_on_all
from countinar.models.ingarch._internal import (
    fit_quietly,
    kernel_inputs,
    kernel_params,
    recursion_state,
    specification,
    with_covariates,
)
from countinar.models.ingarch._model import INGARCH
from countinar.models.ingarch._results import INGARCHResults
from countinar.models.ingarch._specification import design
from countinar.processes._ingarch import check_flags


class Effect(NamedTuple):
    """One intervention. `falling` matters under the identity link, which bounds its sign."""

    tau: int
    delta: float
    external: bool = False
    falling: bool = False

    @property
    def name(self) -> str:
        """The label of its covariate."""
        kind = {0.0: "spike", 1.0: "shift"}.get(self.delta, f"decay{self.delta:g}")
        return f"{kind}_{self.tau}"


def intervention_covariates(n: Any, tau: Any, delta: Any = 1.0) -> Labelled:
    """Covariates for interventions: 0 before the position `tau`, and delta**(t - tau) from it on.

    Parameters
    ----------
    n : int or pandas.Index
        The number of times, or their labels. Ask for more than the series has to get the future
        values that a forecast needs.
    tau : int or sequence of int
        Where each intervention starts, as a position counted from 0.
    delta : float or sequence of float
        0 for a spike, 1 for a level shift, and in between for an effect that decays at that rate.

    Returns
    -------
    pandas.DataFrame
        A column for each intervention, named like ``spike_3``, ``decay0.8_3`` or ``shift_3``.

    Examples
    --------
    >>> import countinar as ci
    >>> ci.stats.intervention_covariates(4, tau=[1, 2], delta=[0.5, 1])
       decay0.5_1  shift_2
    0        0.00      0.0
    1        1.00      0.0
    2        0.50      1.0
    3        0.25      1.0
    """
    index = n if isinstance(n, pd.Index) else None
    length = check_integer(n if index is None else len(index), "n", minimum=1, limit=MAX_LENGTH)
    effects = check_effects(length, tau, delta)
    names = [effect.name for effect in effects]
    return pd.DataFrame(effect_columns(length, effects), index=index, columns=names)


def check_fit(fit: Any) -> INGARCHResults:
    """The results of an INGARCH model, refitted if values were appended. Refuses others."""
    if not isinstance(fit, INGARCHResults):
        raise UnsupportedError(
            "Interventions need the results of an INGARCH model, as from INGARCH(x).fit(); got "
            f"{type(fit).__name__}."
        )
    spec = specification(fit.model)
    if spec.link not in ("identity", "log") or spec.family.bounded:
        raise UnsupportedError(
            "Interventions need unbounded counts and the identity or the log link. Add the effect "
            "as a covariate instead: intervention_covariates makes its column."
        )
    return estimated_on_all(fit)


def check_times(values: Any, n: int, name: str, origin: int = 0) -> Ints:
    """Positions from 0, for times that the caller counts from `origin`."""
    hint = "" if origin else " To turn a label into a position, use x.index.get_loc(label)."
    wanted = f"{name} must be whole numbers from {origin} to {n - 1 + origin}"
    times = np.atleast_1d(values)
    if times.ndim != 1 or not len(times) or times.dtype.kind not in "iuf":
        raise ParameterError(f"{wanted}; got {values!r}.{hint}")
    bad = ~((times >= origin) & (times < n + origin) & (times == np.floor(times)))
    if bad.any():
        raise ParameterError(f"{wanted}; got {times[np.argmax(bad)]}.{hint}")
    return times.astype(np.int64) - origin


def check_deltas(values: Any, name: str = "delta") -> Floats:
    """Rates of decay."""
    deltas = check_vector(values, name)
    if not len(deltas) or deltas.min() < 0 or deltas.max() > 1:
        raise ParameterError(
            f"{name} must lie from 0 (a spike) to 1 (a level shift); got {values!r}."
        )
    return deltas


def check_effects(
    n: int, tau: Any, delta: Any, external: Any = False, origin: int = 0
) -> list[Effect]:
    """One effect for each time; a single delta or flag serves them all."""
    times, deltas = check_times(tau, n, "tau", origin), check_deltas(delta)
    if len(deltas) not in (1, len(times)):
        raise ParameterError(
            f"delta must be one number, or one for each of the {len(times)} entries of tau; got "
            f"{len(deltas)}."
        )
    check_limit(n * len(times), 2 * MAX_LENGTH, "The length times the number of interventions")
    flags = check_flags(external, len(times), "external")
    columns = (times.tolist(), np.resize(deltas, len(times)).tolist(), flags.tolist())
    return [Effect(*fields) for fields in zip(*columns, strict=True)]


def effect_columns(n: int, effects: Sequence[Effect]) -> Floats:
    """The covariates, n by the number of effects."""
    columns = np.zeros((n, len(effects)))
    for column, effect in zip(columns.T, effects, strict=True):
        column[effect.tau :] = effect.delta ** np.arange(n - effect.tau)
    return columns


def with_effects(model: INGARCH, effects: Sequence[Effect]) -> INGARCH:
    """The model with the effects as further covariates."""
    names = list(model.data.exog_names)
    for effect in effects:
        name = effect.name
        while name in names:
            name += "'"
        names.append(name)
    return with_covariates(
        model,
        effect_columns(len(model.data), effects),
        names[len(model.data.exog_names) :],
        [effect.external for effect in effects],
        falling=[effect.falling and specification(model).link == "identity" for effect in effects],
    )


def at_no_effect(fit: INGARCHResults, model: INGARCH) -> Floats:
    """The fit's parameters for `model`, whose further covariates get the coefficient 0."""
    added = len(specification(model).external) - len(specification(fit.model).external)
    return np.insert(fit.estimate.params, covariates_end(fit), np.zeros(added))


def fit_effects(fit: INGARCHResults, effects: Sequence[Effect]) -> INGARCHResults:
    """The fit made again with the effects. Its own estimates are among the starts."""
    if not effects:
        return fit
    model = with_effects(fit.model, effects)
    enlarged = fit_quietly(model, estimator_of(fit), starts=[at_no_effect(fit, model)])
    issue_warnings(enlarged)
    return enlarged


def estimator_of(fit: INGARCHResults) -> dict[str, Any]:
    """The options for refits. Given parameters have none, and take maximum likelihood."""
    options = dict(fit.options) or {"method": "ml"}
    # The method of moments has no form with covariates.
    return {"method": "qmle"} if options["method"] == "moments" else options


def effect_sizes(fit: INGARCHResults, count: int) -> Floats:
    """The coefficients of the last `count` covariates."""
    return fit.estimate.params[covariates_end(fit) - count : covariates_end(fit)]


def cleaned_counts(fit: INGARCHResults, count: int, as_tscount: bool = False) -> Floats:
    """The series without the effects of the last `count` covariates, with NaN in its gaps."""
    model = fit.model
    if not count or model.data.exog is None:
        return model.data.as_floats()
    columns, sizes = model.data.exog[:, -count:], effect_sizes(fit, count)
    outside = np.array(specification(model).external[-count:], dtype=bool)
    internal, external = columns @ (sizes * ~outside), columns @ (sizes * outside)
    return clean(
        design(specification(model)),
        kernel_inputs(model),
        kernel_params(fit),
        recursion_state(fit).means,
        internal,
        external,
        as_tscount,
    )


def covariates_end(fit: INGARCHResults) -> int:
    """The place among the parameters where a further covariate would stand."""
    return 1 + specification(fit.model).n_lags + len(specification(fit.model).external)


def describe_effect(fit: INGARCHResults, effect: Effect) -> str:
    """Such as "a level shift at position 36 (1887)"."""
    kinds = {0.0: "a spike", 1.0: "a level shift"}
    kind = kinds.get(effect.delta, f"an effect that decays at rate {effect.delta:g}")
    return f"{kind} at {describe_position(effect.tau, fit.model.data.index)}"
