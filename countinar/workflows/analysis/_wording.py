"""An analysis in words. The terminal, notebooks and the HTML page all show these sections."""

from __future__ import annotations

import re
import textwrap
from typing import TYPE_CHECKING, Any

from countinar.core._tables import Summary, Table
from countinar.workflows.analysis._checks import LEVEL
from countinar.workflows.analysis._parts import figure, p_text, percent

if TYPE_CHECKING:
    from countinar.workflows.analysis._analysis import Analysis

_WIDTH = 92
_SHOWN_OVERALL, _SHOWN_INAR = 4, 3


def as_text(analysis: Analysis) -> str:
    """The report for a terminal."""
    wrapped = (
        Summary(s.title, [_wrap(part) if isinstance(part, str) else part for part in s.parts])
        for s in sections(analysis)
    )
    return "\n\n\n".join(map(str, wrapped))


def sections(analysis: Analysis) -> list[Summary]:
    """The whole report."""
    answers = [f"{f.question} {f.answer}.\n  {f.text}" for f in analysis.findings.values()]
    parts = [
        Summary(title(analysis), [description(analysis), headline(analysis)]),
        Summary("What the series shows", ["\n".join(answers)]),
        Summary("Which model is best", models(analysis)),
        Summary("Does it pass its checks", checks(analysis)),
        Summary("What comes next", forecast(analysis)),
        Summary("Notes", ["\n".join(f"- {remark}" for remark in remarks(analysis))]),
    ]
    return [section for section in parts if any(section.parts)]


def title(analysis: Analysis) -> str:
    name = analysis.fit.model.data.name
    return "Analysis" if name is None else f"Analysis of {name}"


def description(analysis: Analysis) -> str:
    facts = analysis._description()
    span = "" if analysis.fit.model.data.index is None else f", {facts['start']} to {facts['end']}"
    gaps = f", {facts['missing']:,} of them missing" if facts["missing"] else ""
    zeros = f"; {percent(facts['zero_share'])} are zero" if facts["zero_share"] else ""
    return (
        f"{facts['length']:,} counts{span}{gaps}. They run from {facts['minimum']:,} to "
        f"{facts['maximum']:,} and average {figure(facts['mean'])}{zeros}."
    )


def headline(analysis: Analysis) -> str:
    """The conclusion in two sentences."""
    if analysis.adequate:
        verdict = f"The best model, {analysis.model_name}, passes its checks."
    else:
        verdict = (
            f"No model fits well: even the best, {analysis.model_name}, fails its checks, so take "
            "its forecast as a rough guide."
        )
    fields = analysis._forecast_fields()
    if fields is None:
        return verdict
    first = fields["steps"].to_dict("records")[0]
    chance = f"with at least {100 * analysis.level:g}% probability"
    if first["lower"] == first["upper"]:
        return f"{verdict} Expect {first['median']:,} next, {chance}."
    return (
        f"{verdict} Expect about {first['median']:,} next, and from {first['lower']:,} to "
        f"{first['upper']:,} {chance}."
    )


def models(analysis: Analysis) -> list[Any]:
    table = analysis.models
    inar = table[table["family"] == "inar"]
    shown = table.loc[table.index[:_SHOWN_OVERALL].union(inar.index[:_SHOWN_INAR])]
    rows = [
        (row.model, row.n_params, f"{row.bic:.1f}", f"{row.bic - table['bic'].iloc[0]:.1f}")
        for row in shown.itertuples()
    ]
    values = ", ".join(f"{name} = {figure(value)}" for name, value in analysis.fit.params.items())
    parts: list[Any] = [
        f"{len(table)} models were compared by BIC, which rewards fit and penalises size. Lower is "
        f"better, and a gap under 2 is a tie. These are the leaders"
        f"{', with the best INAR fits' if len(inar) else ''}:",
        Table(["model", "parameters", "BIC", "behind"], rows),
        f"The best has {values}.",
    ]
    implicit = [
        name
        for name in ("season", "trend", "break")
        if analysis.findings[name].found and name not in analysis._terms
    ]
    if implicit:
        parts.append(
            f"It has no term for the {' or the '.join(implicit)}, and follows the level through "
            "the recent counts instead. Trust it over short horizons only."
        )
    if len(analysis.held_out) > 1:
        scores = [(name, f"{score:.3f}") for name, score in analysis.held_out.to_numpy()]
        parts += [
            "Fitted to the first three quarters and predicting the rest one step at a time, the "
            "best of each family without a break missed by this much on average (ranked "
            "probability score):",
            Table(["model", "score"], scores),
        ]
    return parts


def checks(analysis: Analysis) -> list[Any]:
    rows = [
        (check.name, "passed" if check.passed else "FAILED", p_text(check.pvalue))
        for check in analysis.checks
    ]
    parts: list[Any] = [Table(["check", "result", ""], rows)] if rows else []
    failures = [check.failure for check in analysis.checks if not check.passed]
    if not analysis.fit.converged:
        failures.append("the search for its parameters did not converge")
    if failures:
        parts.append(
            f"No: {'; '.join(failures)}. Covariates, or terms for known events such as outbreaks, "
            "may help."
        )
    if (test := analysis.pgf_test) is not None:
        family = f"INAR({test.parameters['order'] - 1}) model"
        parts.append(
            f"The pgf test rejects every {family}, whatever the law of its new arrivals "
            f"({p_text(test.pvalue)})."
            if test.pvalue <= LEVEL
            else f"The pgf test finds nothing against an {family} with a suitable law of new "
            f"arrivals ({p_text(test.pvalue)})."
        )
    return parts


def forecast(analysis: Analysis) -> list[Any]:
    fields = analysis._forecast_fields()
    if fields is None:
        return []
    steps, total = fields["steps"], fields["total"]
    header = ["", "mean", "median", f"{100 * analysis.level:g}% interval"]
    rows = [
        [row.time, figure(row.mean), row.median, f"{row.lower} to {row.upper}"]
        for row in steps.itertuples()
    ]
    if analysis.threshold is not None:
        header.append(f"chance of more than {analysis.threshold}")
        for row, chance in zip(rows, steps["prob_above"], strict=True):
            row.append(percent(min(max(chance, 1e-9), 1 - 1e-9)))
    method = "exact" if fields["method"] == "exact" else "from simulated paths"
    summed = (
        f"Over all {len(steps)} steps expect about {total['median']:,} in total "
        f"({total['lower']:,} to {total['upper']:,}). "
    )
    return [
        Table(header, rows),
        f"{summed * (len(steps) > 1)}The probabilities are {method}, and take the model and its "
        "parameters as known.",
    ]


def remarks(analysis: Analysis) -> list[str]:
    skipped = [
        f"Skipped: {step[0].lower() if step[1].islower() else step[0]}{step[1:]}. {why}"
        for step, why in analysis.skipped.items()
    ]
    return [*analysis.notes, *skipped]


def _wrap(text: str) -> str:
    # textwrap leaves a no-break space alone, which keeps "p = 0.3" on one line.
    lines = re.sub(r" ([=<]) ", "\xa0\\1\xa0", text).split("\n")
    return "\n".join(
        textwrap.fill(
            line,
            _WIDTH,
            subsequent_indent="  " * line.startswith(("  ", "- ")),
            break_on_hyphens=False,
        )
        for line in lines
    ).replace("\xa0", " ")
