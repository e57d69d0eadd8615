"""How results are shown."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from countinar.core._arguments import check_level
from countinar.core._errors import IdentificationWarning
from countinar.core._tables import Summary, Table

if TYPE_CHECKING:
    from countinar.models.base._results import Results

#: Of a freely estimated pmf, at most this many probabilities are shown, and none this small.
_MOST_PROBABILITIES, _NEGLIGIBLE = 12, 5e-5


def summary(fit: Results, alpha: float) -> Summary:
    """See `Results.summary`."""
    coverage = f"{100 * (1 - check_level(alpha, 'alpha')):g}%"
    columns: dict[str, Any] = {"": fit._names, "estimate" if fit._options else "value": fit._values}
    notes = fit._estimation._notes()
    if fit._options:
        intervals = fit.conf_int(alpha)
        tests, remarks = _wald_tests(fit)
        columns |= {"std. error": fit.bse, **tests}
        columns |= {f"{coverage} {end}": intervals[end] for end in ("lower", "upper")}
        notes = [*remarks, *notes]
    if fit._estimated_on:
        notes = [*notes, f"The estimates come from the first {fit._estimated_on:,} values."]
    return _assembled(fit, f"{fit.model.name}, method: {fit.method}", columns, notes)


def without_errors(fit: Results) -> Summary:
    """The parameters and criteria alone: showing a result must never start a bootstrap."""
    return _assembled(fit, fit.model.name, {"": fit._names, "value": fit._values}, [])


def one_line(fit: Results) -> str:
    """The repr."""
    if fit.model.data.is_real:
        return f"<{fit.model.name} results for {fit.nobs} real values, method: {fit.method}>"
    pairs = [f"{n}={v:.4g}" for n, v in zip(fit._names[:6], fit._values, strict=False)]
    more = ", ..." if len(fit._values) > len(pairs) else ""
    return f"<{fit.model.name} results: {', '.join(pairs)}{more}; llf={fit.llf:.3f}>"


def _assembled(fit: Results, title: str, columns: dict[str, Any], notes: list[str]) -> Summary:
    rows, facts = list(zip(*columns.values(), strict=True)), fit._facts()
    shown, omitted = _rows_to_show(fit)
    tables = Table(list(columns), [rows[k] for k in shown]), Table(list(facts), [[*facts.values()]])
    return Summary(title, [_series_line(fit), tables[0], *omitted, tables[1], *notes])


def _series_line(fit: Results) -> str:
    data = fit.model.data
    shape = data.counts.shape
    facts = ["{:,} times by {:,} units".format(*shape) if shape[1:] else f"{len(data):,} values"]
    if data.index is not None and data.index[0] != 0:
        from countinar.io import _plain

        facts.append("{} to {}".format(*_plain.time_labels(data.index[[0, -1]])))
    if data.n_missing:
        facts.append(f"{data.n_missing:,} missing")
    return f"{'Series' if data.name is None else data.name}: {', '.join(facts)}"


def _rows_to_show(fit: Results) -> tuple[list[int], list[str]]:
    """Every parameter, but only the main probabilities of a pmf, which follows the lags."""
    if fit.model.is_parametric or not fit.model.tags.likelihood:
        return list(range(len(fit._values))), []
    n_lags = fit.model.n_conditioned
    pmf = fit._values[n_lags:]
    largest = np.sort(np.argsort(-pmf, kind="stable")[:_MOST_PROBABILITIES])
    shown = largest[pmf[largest] > _NEGLIGIBLE]
    rest = np.delete(pmf, shown)
    amount = f"sum to {rest.sum():.2g}" if rest.sum() > _NEGLIGIBLE else "are 0"
    note = f"The other probabilities ({len(rest)}) {amount}; params has them all."
    return [*range(n_lags), *(n_lags + shown)], [note] * bool(len(rest))


def _wald_tests(fit: Results) -> tuple[dict[str, list[str]], list[str]]:
    """The columns z and p, for the coefficients that may be 0, and a remark on how to read them.

    They are left empty for a distribution's shape and for an estimate on a bound, and left out if
    the fit is not a regular one.
    """
    unidentified = any(isinstance(each, IdentificationWarning) for each in fit.fit_warnings)
    if not fit.model.is_parametric or not fit.converged or unidentified or fit.instability:
        return {}, []
    columns: dict[str, list[str]] = {"z": [], "p": []}
    one_sided = []
    for parameter, value, error in zip(fit.model.parameters, fit._values, fit.bse, strict=True):
        lower, upper, z, p = parameter.lower, parameter.upper, "", ""
        # A lag's coefficient may be 0; a mean, which has no upper bound, may not.
        may_vanish = lower < 0 <= upper or (lower == 0 and upper <= 1)
        may_vanish = may_vanish or (lower == 0 and parameter.name in fit.model.data.exog_names)
        is_regular = lower < value < upper and 0 < error < math.inf
        if may_vanish and is_regular and parameter.poisson is None:
            pvalue = math.erfc(abs(value / error) / math.sqrt(2))
            if 0 in (lower, upper):
                pvalue /= 2
                one_sided.append(parameter.name)
            z, p = f"{value / error:.2f}", "<0.001" if pvalue < 0.001 else f"{pvalue:.3f}"
        columns["z"].append(z)
        columns["p"].append(p)
    remark = f"p is one-sided where 0 ends a parameter's range: {', '.join(one_sided)}."
    return (columns if any(columns["z"]) else {}), [remark] * bool(one_sided)
