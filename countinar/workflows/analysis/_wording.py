"""An analysis in words. The terminal, notebooks and the HTML page all show these sections."""

from __future__ import annotations

import re
import textwrap
from typing import TYPE_CHECKING, Any

import pandas as pd

from countinar.core._tables import Summary, Table
from countinar.workflows.analysis._checks import LEVEL
from countinar.workflows.analysis._parts import figure, listing, p_text, percent, time_of
from countinar.workflows.analysis._ranking import TIE

if TYPE_CHECKING:
    from countinar.workflows.analysis._analysis import Analysis

_WIDTH = 92
_SHOWN = 4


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
        Summary(title(analysis), [description(analysis), " ".join(headline(analysis))]),
        Summary("What the series shows", ["\n".join(answers)]),
        Summary("What the covariates do", effects(analysis)),
        Summary("Which model is best", [*models(analysis), "The best has:", *estimates(analysis)]),
        Summary("Does it pass its checks", checks(analysis)),
        Summary("What comes next", forecast(analysis)),
        Summary("Notes", ["\n".join(f"- {remark}" for remark in remarks(analysis))]),
    ]
    return [section for section in parts if any(section.parts)]


def title(analysis: Analysis) -> str:
    return f"Analysis of {analysis.title}"


def description(analysis: Analysis) -> str:
    facts = analysis._description()
    span = "" if facts["start"] == 0 else f", {facts['start']} to {facts['end']}"
    gaps = f", {facts['missing']:,} of them missing" if facts["missing"] else ""
    zeros = f"; {percent(facts['zero_share'])} are zero" if facts["zero_share"] else ""
    return (
        f"{facts['length']:,} counts{span}{gaps}. They run from {facts['minimum']:,} to "
        f"{facts['maximum']:,} and average {figure(facts['mean'])}{zeros}."
    )


def headline(analysis: Analysis) -> list[str]:
    """The conclusion: what to expect, what was found, and how far to trust the model."""
    sentences = []
    if (fields := analysis._forecast_fields()) is not None:
        first = fields["steps"].to_dict("records")[0]
        when = "next" if analysis._description()["start"] == 0 else f"for {first['time']}"
        chance = f"with {100 * analysis.level:g}% probability or more"
        spread = f"and from {first['lower']:,} to {first['upper']:,} "
        spread *= first["lower"] < first["upper"]
        sentences.append(f"Expect about {first['median']:,} {when}, {spread}{chance}.")
    terms = analysis._terms
    found = [f"a {cycle.name}" for cycle in terms.cycles] + ["a trend"] * terms.trend
    if times := [time_of(analysis.fit.model.data, position) for position in terms.breaks]:
        found.append(f"{'breaks' if times[1:] else 'a break'} around {listing(times)}")
    if found:
        sentences.append(f"The series has {listing(found)}.")
    if analysis.adequate:
        return [*sentences, f"The best model, {analysis.model_name}, passes its checks."]
    return [
        *sentences,
        f"No model fits well: even the best, {analysis.model_name}, fails its checks, so take its "
        "forecast as a rough guide.",
    ]


def models(analysis: Analysis) -> list[Any]:
    table = analysis.models
    n_shown = min(max(_SHOWN, table["tied"].sum()), 2 * _SHOWN)
    leaders = table.index[:n_shown].union(table.drop_duplicates("family").index)
    behind = table["bic"] - table["bic"].iloc[0]
    rows = [
        (row.model, row.n_params, f"{row.bic:.1f}", f"{behind[row.Index]:.1f}", "tie" * row.tied)
        for row in table.loc[leaders].itertuples()
    ]
    rivals = int(table["tied"].sum()) - 1
    rows[0] = (*rows[0][:3], "", "tie" if rivals else "best")
    verdict = f"No other is within {TIE} of the best."
    if rivals:
        verdict = (
            f"The first {rivals + 1} are within {TIE} of the best, which is a tie: the data cannot "
            "choose among them, and the first is used."
        )
    parts: list[Any] = [
        f"{len(table)} models were compared by BIC, which rewards fit and penalises size; lower is "
        f"better. {verdict} These are the leaders, and the best of each family:",
        Table(["model", "parameters", "BIC", "behind", ""], rows),
    ]
    if len(analysis.held_out) > 1 and not analysis._terms.breaks:
        scores = [(name, f"{score:.3f}") for name, score in analysis.held_out.to_numpy()]
        parts += [
            "BIC cannot rank some models. Fitted to the first three quarters and predicting the "
            "rest one step at a time, they and the best of each family without a break missed by "
            "this much on average (ranked probability score):",
            Table(["model", "score"], scores),
        ]
    return parts


def effects(analysis: Analysis) -> list[Any]:
    if analysis.effects.empty:
        return []
    scale = "mean" if analysis.fit.model.data.trials is None else "odds"
    return [
        f"One unit more of a covariate multiplies the {scale} by this factor, when the past counts "
        "and the other covariates stay the same. An interval that holds 1 shows no clear effect.",
        _with_intervals(analysis, analysis.effects, ["covariate", "factor"]),
    ]


def estimates(analysis: Analysis) -> list[Any]:
    return [_with_intervals(analysis, analysis.estimates, ["parameter", "estimate"])]


def checks(analysis: Analysis) -> list[Any]:
    rows = [
        (check.name, check.test, p_text(check.pvalue), "passed" if check.passed else "FAILED")
        for check in analysis.checks
    ]
    parts: list[Any] = [Table(["check", "test", "", "result"], rows, 2)] if rows else []
    advised = set()
    for check in (check for check in analysis.checks if not check.passed):
        advice = check.advice * (check.advice not in advised)
        advised.add(check.advice)
        parts.append(f"{check.failure[0].upper()}{check.failure[1:]}. {advice}".strip())
    if not analysis.fit.converged:
        parts.append("The search for its parameters did not converge. Look for outliers.")
    if analysis.checks:
        parts.append(
            f"A check fails below p = {LEVEL / len(rows):.2g}, so that a correct model passes them "
            "all 19 times in 20."
        )
    # A plain INAR model is no rival to one with terms.
    if (test := analysis.pgf_test) is not None and not analysis._terms.names:
        family = f"INAR({test.parameters['order'] - 1}) model"
        parts.append(
            f"The pgf test rejects every {family}, whatever the distribution of its new "
            f"arrivals ({p_text(test.pvalue)})."
            if test.pvalue <= LEVEL
            else f"The pgf test finds nothing against an {family} with a suitable "
            f"distribution of new arrivals ({p_text(test.pvalue)})."
        )
    return parts


def forecast(analysis: Analysis) -> list[Any]:
    fields = analysis._forecast_fields()
    if fields is None:
        return []
    steps, total = fields["steps"], fields["total"]
    header = ["", "mean", "median", f"{100 * analysis.level:g}% interval"]
    rows = [
        [row.time, figure(row.mean), row.median, f"{row.lower:,} to {row.upper:,}"]
        for row in steps.itertuples()
    ]
    if analysis.threshold is not None:
        header.append(f"chance of more than {analysis.threshold}")
        for row, chance in zip(rows, steps["prob_above"], strict=True):
            row.append(percent(min(max(chance, 1e-9), 1 - 1e-9)))
    basis = "The intervals take the model and its estimates as known."
    if analysis.pooled_with:
        basis = (
            "The intervals allow for the uncertainty of the estimates. The data cannot rule out a "
            f"level that wanders, so half of the forecast comes from the {analysis.pooled_with}."
        )
    elif analysis.uncertainty:
        basis = "The intervals allow for the uncertainty of the estimates, but not for a new break."
    basis += " The trend is taken to go on." * analysis._terms.trend
    summed = (
        f"Over all {len(steps)} steps expect about {total['median']:,} in total "
        f"({total['lower']:,} to {total['upper']:,}). "
    )
    return [Table(header, rows), summed * (len(steps) > 1) + basis]


def remarks(analysis: Analysis) -> list[str]:
    skipped = [
        f"Skipped: {step[0].lower() if step[1].islower() else step[0]}{step[1:]}. {why}"
        for step, why in analysis.skipped.items()
    ]
    return [*analysis.notes, *skipped]


def _with_intervals(analysis: Analysis, values: pd.DataFrame, header: list[str]) -> Table:
    def span(lower: float, upper: float) -> str:
        return f"{figure(lower)} to {figure(upper)}" if lower <= upper else "not determined"

    rows = [(name, figure(value), span(*ends)) for name, value, *ends in values.itertuples()]
    return Table([*header, f"{100 * analysis.level:g}% interval"], rows)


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
