"""The registered models that suit a series, fitted and ranked."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from countinar.core._errors import CountinarError, LimitError
from countinar.laws import family_names, get_family
from countinar.models import registered_models
from countinar.workflows.analysis._parts import Skipped, listing
from countinar.workflows.analysis._screening import why_few_held_back
from countinar.workflows.analysis._terms import Terms
from countinar.workflows.selection._candidates import (
    Candidate,
    CandidateFit,
    Sample,
    automatic_models,
    fit_candidates,
    fitted,
    grid,
)

MAX_LAGS = 2
#: Models whose BIC differs by less than this are tied.
TIE = 2
ZERO_INFLATED = ("zip", "zinb")
_USUAL = ("poisson", "negbin", "negbin1", "genpoisson")
#: Above these largest counts, by order, thinning models take seconds and seldom compete.
_LARGEST_FOR_THINNING = {0: 2000, 1: 2000, 2: 200}
_LARGEST_FOR_SEMIPARAMETRIC = 500
_QUICK_FOR_THINNING = (*_USUAL, *ZERO_INFLATED)
_HELD_OUT_SHARE = 0.25


class RankedFit(NamedTuple):
    """A fitted candidate with its terms."""

    entry: CandidateFit
    terms: Terms

    @property
    def candidate(self) -> Candidate:
        return self.entry.candidate

    @property
    def n_params(self) -> int:
        """The time of each break counts as a parameter."""
        return self.entry.fit.df_model + len(self.terms.breaks)

    @property
    def bic(self) -> float:
        return self.n_params * math.log(len(self.entry.sample.times)) - 2 * self.entry.llf

    @property
    def name(self) -> str:
        several = {"season": len(self.terms.cycles) > 1, "break": len(self.terms.breaks) > 1}
        terms = listing([name + "s" * several.get(name, False) for name in self.terms.names])
        return self.entry.name + (f" with {terms}" if terms else "")


def best_of(fits: Iterable[RankedFit]) -> RankedFit | None:
    """The fit of least BIC, if there is any."""
    return min(fits, key=lambda fit: fit.bic, default=None)


def rank_models(
    sample: Sample, terms: Terms, skipped: Skipped, explodes: Callable[[RankedFit], bool]
) -> list[RankedFit]:
    """Every candidate that could be fitted, by BIC, from the first that may be chosen.

    That one has the `terms`, unless no model can be fitted with them.
    """
    entries = _fit_suitable(sample, skipped)
    ranked = [RankedFit(entry, Terms(terms.n)) for entry in fitted(entries)]
    if terms.names:
        extended = replace(sample, exog={**(sample.exog or {}), **terms.columns()})
        with_terms = _fit_suitable(extended, Skipped())
        ranked += [RankedFit(entry, terms) for entry in with_terms if entry.error is None]
    ranked.sort(key=lambda fit: fit.bic)

    leader = ranked[0]
    for wanted in (terms, leader.terms):
        usable = (i for i, fit in enumerate(ranked) if fit.terms == wanted and _is_usable(fit))
        place = next((i for i in usable if not explodes(ranked[i])), None)
        if place is not None:
            break
    if place:
        why = "its distribution is too wide to check or forecast with"
        if leader.terms != ranked[place].terms:
            why = f"it would leave the {listing(terms.names)} out of the forecast"
        elif _is_usable(leader):
            why = "some paths of its forecast explode"
        skipped.add(
            f"The {leader.name}" + f" and {place - 1} more" * (place > 1),
            f"Its BIC is lower by {ranked[place].bic - leader.bic:.1f}, but {why}.",
        )
    return ranked[place:]


def model_table(ranked: Sequence[RankedFit]) -> pd.DataFrame:
    """See `Analysis.models`."""
    return pd.DataFrame(
        {
            "model": fit.name,
            "family": fit.candidate.family,
            "n_params": fit.n_params,
            "llf": fit.entry.llf,
            "bic": fit.bic,
            "tied": fit.bic - ranked[0].bic < TIE,
        }
        for fit in ranked
    )


def held_out_table(sample: Sample, ranked: Sequence[RankedFit], skipped: Skipped) -> pd.DataFrame:
    """The best of each family against the models that BIC cannot rank, if there are any."""
    # The time of a break was chosen with the held-out counts in view.
    leaders = {fit.candidate.family: fit for fit in reversed(ranked) if not fit.terms.breaks}
    unranked = [
        candidate
        for model in registered_models().values()
        if model.tags.automatic and not model.tags.likelihood and model.suits(sample.count_data)
        for candidate in grid([model], sample.count_data, MAX_LAGS, 1, _USUAL[:2], ())[:1]
    ]
    if "inar" in leaders and not leaders["inar"].entry.sample.inputs:
        if sample.data.maximum <= _LARGEST_FOR_SEMIPARAMETRIC:
            unranked.append(leaders["inar"].candidate._replace(dist="semiparametric"))
        else:
            skipped.add("The semi-parametric INAR fit", "The counts are too large for it.")
    others = [RankedFit(CandidateFit(each, sample), Terms(len(sample.data))) for each in unranked]
    cut, rows = len(sample.data) - round(_HELD_OUT_SHARE * len(sample.data)), []
    for fit in [*leaders.values(), *others] if others and (sample.times >= cut).any() else ():
        whole = fit.entry.sample
        try:
            (entry,) = fitted(fit_candidates(whole.head(cut), [fit.candidate]))
            rows.append((fit.name, entry.held_out_scores(whole)["rankprob"]))
        except CountinarError as error:
            skipped.add(f"The held-out score of the {fit.name}", error)
    return pd.DataFrame(sorted(rows, key=lambda row: row[1]), columns=["model", "rankprob"])


def _fit_suitable(sample: Sample, skipped: Skipped) -> list[CandidateFit]:
    """Try every distribution with one lag, and the other orders with those that do well."""
    dists = [*_USUAL, *ZERO_INFLATED * (sample.data.minimum == 0)]
    if sample.trials is not None:
        dists = list(family_names(bounded=True))

    def fit_all(names: Sequence[str], wanted: Callable[[Candidate], bool]) -> list[CandidateFit]:
        return fit_candidates(sample, filter(wanted, _candidates(sample, names, skipped)))

    # Thinning with covariates is slow, so it waits until the distributions have been narrowed.
    first = fit_all(dists, lambda c: _is_first_order(c) and not (sample.exog and is_thinning(c)))
    if sample.trials is None and any(map(_is_too_wide, first)):
        narrow = [name for name in family_names(bounded=False) if _can_be_narrow(name)]
        first += fit_all([name for name in narrow if name not in dists], _is_first_order)
    bics: dict[str, float] = {}
    for entry in sorted((e for e in first if e.error is None), key=lambda e: e.bic):
        bics.setdefault(entry.candidate.dist, entry.bic)
    # The findings compare the best Poisson, zero-inflated and other fits.
    groups = {(name == dists[0], name in ZERO_INFLATED): name for name in reversed(bics)}
    tied = [name for name, bic in bics.items() if bic < min(bics.values()) + TIE]
    kept = [name for name in dict.fromkeys([*groups.values(), *tied]) if name] or dists
    done = {entry.candidate for entry in first}
    leading = {*list(bics)[:1], dists[0]}
    first += fit_all(
        [name for name in kept if name in leading],
        lambda candidate: _is_first_order(candidate) and candidate not in done,
    )
    done = {entry.candidate for entry in first}
    usable = [entry for entry in first if entry.error is None]
    bar = min((entry.bic for entry in usable), default=0) + TIE
    families = {entry.candidate.family for entry in usable if entry.bic < bar}
    families.update(["inar"] * (not sample.exog))  # quick without covariates
    return first + fit_all(
        kept, lambda c: c not in done and (c.family in families or _is_regression(c))
    )


def _candidates(sample: Sample, dists: Sequence[str], skipped: Skipped) -> list[Candidate]:
    data = sample.count_data
    models = [model for model in automatic_models(data) if model.tags.likelihood]
    # The identity link allows no negative effects. Without lags or covariates the links agree.
    links = ["identity"] * (not sample.exog) + ["log" if sample.trials is None else "logit"]
    candidates, left_out = [], []
    for candidate in grid(models, data, MAX_LAGS, 1, dists, links):
        repeats = not (candidate.p or candidate.q or sample.exog) and candidate.link != "identity"
        repeats = repeats or (is_thinning(candidate) and not candidate.p)
        if repeats or candidate.p + candidate.q > MAX_LAGS:
            continue
        # With covariates, thinning under the other distributions takes many seconds a fit.
        if sample.exog and is_thinning(candidate) and candidate.dist not in _QUICK_FOR_THINNING:
            continue
        if is_thinning(candidate) and candidate.p > sample.hold_back:
            left_out.append((candidate.p, why_few_held_back(sample)))
        elif is_thinning(candidate) and data.maximum > _LARGEST_FOR_THINNING[candidate.p]:
            why = f"With counts as large as {data.maximum:,} they take too long for this overview."
            left_out.append((candidate.p, f"{why} countinar.INAR fits them."))
        else:
            candidates.append(candidate)
    if left_out:
        order, why = min(left_out)
        skipped.add("INAR models" if order < 2 else "INAR(2) models", why)
    return candidates


def is_thinning(candidate: Candidate) -> bool:
    """Whether the model adds innovations to survivors, so that its cost grows with the counts."""
    return "innovation" in candidate.model_class.choices


def _is_regression(candidate: Candidate) -> bool:
    """Whether the model has lags of the mean, which can make up for a poor fit with one lag."""
    return "q" in candidate.arguments


def _is_first_order(candidate: Candidate) -> bool:
    return candidate.p + candidate.q == 1 or not {"p", "q"} & set(candidate.arguments)


def _is_too_wide(entry: CandidateFit) -> bool:
    """Whether a Poisson fit's Pearson statistic is two standard errors below its mean."""
    if entry.error or entry.candidate.dist != "poisson" or not entry.fit.predictive.laws.var.all():
        return False
    return bool(np.mean(entry.fit.resid_pearson**2) < 1 - 2 * math.sqrt(2 / entry.fit.nobs))


def _can_be_narrow(name: str) -> bool:
    parameters = get_family(name).parameters
    return any(p.poisson is not None and p.lower < p.poisson < p.upper for p in parameters)


def _is_usable(fit: RankedFit) -> bool:
    """A huge count can make a distribution too wide to tabulate."""
    try:
        next(iter(fit.entry.fit.predictive.laws.blocks()))
    except LimitError:
        return False
    return True
