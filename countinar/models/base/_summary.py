"""How results are shown."""

from __future__ import annotations

from typing import TYPE_CHECKING

from countinar.core._arguments import check_level
from countinar.core._tables import Summary, Table

if TYPE_CHECKING:
    from countinar.models.base._results import Results


def summary(fit: Results, alpha: float) -> Summary:
    """See `Results.summary`."""
    coverage = f"{100 * (1 - check_level(alpha, 'alpha')):g}%"
    header, columns = ["", "value"], [fit._names, fit._values]
    if fit._options:
        intervals = fit.conf_int(alpha)
        header = ["", "estimate", "std. error", f"{coverage} lower", f"{coverage} upper"]
        columns += [fit.bse, intervals["lower"], intervals["upper"]]
    facts, notes = fit._facts(), fit._estimation._notes()
    if fit._estimated_on:
        notes = [*notes, f"The estimates come from the first {fit._estimated_on:,} values."]
    return Summary(
        f"{fit.model.name}, method: {fit.method}",
        [
            Table(header, list(zip(*columns, strict=True))),
            Table(list(facts), [list(facts.values())]),
            *notes,
        ],
    )


def without_errors(fit: Results) -> Summary:
    """The parameters and criteria alone: showing a result must never start a bootstrap."""
    facts = fit._facts()
    values = Table(["", "value"], list(zip(fit._names, fit._values, strict=True)))
    return Summary(fit.model.name, [values, Table(list(facts), [list(facts.values())])])


def one_line(fit: Results) -> str:
    """The repr."""
    if fit.model.data.is_real:
        return f"<{fit.model.name} results for {fit.nobs} real values, method: {fit.method}>"
    pairs = [f"{n}={v:.4g}" for n, v in zip(fit._names[:6], fit._values, strict=False)]
    more = ", ..." if len(fit._values) > len(pairs) else ""
    return f"<{fit.model.name} results: {', '.join(pairs)}{more}; llf={fit.llf:.3f}>"
