"""Grids of models, fitted on one common sample with nested starts."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from countinar.core._errors import CountinarError, CovariateError, TooShortError, collect_warnings
from countinar.core._series import CountSeries, check_counts
from countinar.core._types import Floats, Ints
from countinar.laws._families import FAMILIES
from countinar.models import INAR, INGARCH
from countinar.models.base._results import Results
from countinar.models.inar._model import INNOVATIONS, _complete_times
from countinar.workflows._splitting import rows_between

LAWS = {
    "inar": INNOVATIONS,
    "ingarch": ("poisson", "negbin", "negbin1", "genpoisson", "neyman", "zip", "zinb"),
}


class Candidate(NamedTuple):
    """One specification. An INAR model has q = 0 and the identity link."""

    family: str
    p: int
    q: int
    dist: str
    link: str = "identity"

    @property
    def name(self) -> str:
        title = FAMILIES[self.dist].title if self.dist in FAMILIES else "semi-parametric"
        if self.family == "inar":
            return f"{title} INAR({self.p})"
        return f"{title} {'log-linear ' * (self.link == 'log')}INGARCH({self.p},{self.q})"


def grid(
    families: Sequence[str], max_p: int, max_q: int, dists: Sequence[str], links: Sequence[str]
) -> list[Candidate]:
    """Every identified model up to these orders, with nested models before larger ones."""
    candidates = []
    if "ingarch" in families:
        orders = [(p, q) for p in range(max_p + 1) for q in range(max_q + 1 if p else 1)]
        candidates += [
            Candidate("ingarch", p, q, dist, link)
            for link in links
            for dist in dists
            for p, q in orders
            if dist in LAWS["ingarch"]
        ]
    if "inar" in families:
        # INAR(0) is INGARCH(0,0) again.
        independent = {candidate.dist for candidate in candidates}
        candidates += [
            Candidate("inar", p, 0, dist)
            for dist in dists
            for p in range(dist in independent, max_p + 1)
            if dist in LAWS["inar"]
        ]
    return candidates


@dataclass(frozen=True, eq=False)
class Sample:
    """The data of a comparison. Its likelihoods leave out the first `lead` values."""

    data: CountSeries
    lead: int
    exog: Any = None
    exposure: Any = None
    init: str = "mean"
    missing: str = "raise"

    @cached_property
    def times(self) -> Ints:
        """The positions at which every candidate has a one-step law."""
        return _complete_times(self.data.values, self.lead)

    @property
    def varies(self) -> bool:
        """Whether the counts at those positions differ."""
        counts = self.data.values[self.times]
        return bool(len(counts) and counts.min() < counts.max())

    def model(self, candidate: Candidate, lead: int = 0) -> Any:
        """The candidate as a user would build it."""
        if candidate.family == "inar":
            return INAR(self.data, candidate.p, candidate.dist, self.missing)
        return INGARCH(
            self.data,
            candidate.p,
            candidate.q,
            candidate.dist,
            candidate.link,
            self.exog,
            exposure=self.exposure,
            init=self.init,
            drop_initial=lead,
            missing=self.missing,
        )

    def head(self, length: int) -> Sample:
        """The same comparison on the first `length` values, undated so that any rows may follow."""
        return replace(
            self,
            data=check_counts(self.data.as_floats()[:length], self.missing),
            exog=rows_between(self.exog, 0, length),
            exposure=rows_between(self.exposure, 0, length),
        )


@dataclass(frozen=True, eq=False)
class Entry:
    """A candidate with its fit, or with the error that refused it."""

    candidate: Candidate
    sample: Sample
    fit: Any = None
    error: CountinarError | None = None

    @cached_property
    def llf(self) -> float:
        """The log-likelihood on the common sample."""
        fit, times = self.fit, self.sample.times
        if fit.nobs == len(times):
            return fit.llf
        # After a gap an INGARCH model has laws where an INAR model has none.
        return float(fit._laws.logpmf(fit._observed)[np.isin(fit._times, times)].sum())

    @property
    def aic(self) -> float:
        return 2 * (self.fit.df_model - self.llf)

    @property
    def bic(self) -> float:
        return self.fit.df_model * float(np.log(len(self.sample.times))) - 2 * self.llf

    def refit(self) -> Results:
        """The candidate on all of the data that it can use, with its warnings."""
        model = self.sample.model(self.candidate)
        if self.candidate.family == "inar":
            return model.fit(solver="native")
        return model.fit(self.fit.method, start_params=self.fit._values)

    def held_out_scores(self, whole: Sample) -> dict[str, float]:
        """Mean one-step scores on the part of `whole` that follows this entry's sample."""
        cut, end = len(self.sample.data), len(whole.data)
        with collect_warnings():
            longer = self.fit.append(
                whole.data.as_floats()[cut:],
                rows_between(whole.exog, cut, end),
                rows_between(whole.exposure, cut, end),
            )
            scores = longer._diagnostics.scores()
        held_out = np.isin(longer._times, whole.times[whole.times >= cut])
        return {name: float(values[held_out].mean()) for name, values in scores.items()}


def fit_candidates(
    sample: Sample, candidates: Iterable[Candidate], method: str = "ml"
) -> list[Entry]:
    """Fit each in turn, starting also from the fits nested in it, so no likelihood can fall."""
    fits: dict[Candidate, Any] = {}
    entries = []
    for candidate in candidates:
        smaller = candidate._replace(p=candidate.p - 1), candidate._replace(q=candidate.q - 1)
        nested = [fits[other] for other in smaller if other in fits]
        try:
            with collect_warnings():
                fits[candidate] = _rankable(_fit(sample, candidate, nested, method), sample)
        except CountinarError as error:
            entries.append(Entry(candidate, sample, error=error))
        else:
            entries.append(Entry(candidate, sample, fits[candidate]))
    return entries


def fitted(entries: Sequence[Entry]) -> list[Entry]:
    """The entries that have a fit. If none has, the most telling error is raised."""
    successes = [entry for entry in entries if entry.error is None]
    if not successes:
        errors = [entry.error for entry in entries if entry.error is not None]
        raise next((error for error in errors if isinstance(error, CovariateError)), errors[0])
    return successes


def _fit(sample: Sample, candidate: Candidate, nested: list[Any], method: str) -> Results:
    model = sample.model(candidate, sample.lead)
    if candidate.family == "inar":
        # A free law has poor maxima near alpha = 0, into which a nested start would lead.
        start = nested[0] if nested and candidate.dist != "semiparametric" else None
        return model._nested(sample.lead, start).fit(solver="native")
    names = model._spec.parameter_names(model._exog_names)
    return model._fit({"method": method}, [_widened(fit, names) for fit in nested] or None)


def _rankable(fit: Results, sample: Sample) -> Results:
    # An INGARCH fit bridges gaps, so it can succeed where the common sample is empty.
    if len(sample.times) <= fit.df_model:
        raise TooShortError(
            f"The common sample has {len(sample.times)} counts, too few to judge the "
            f"{fit.model.name}. Use lower orders, or a longer series."
        )
    return fit


def _widened(fit: Results, names: Sequence[str]) -> Floats:
    known = dict(zip(fit._names, fit._values, strict=True))
    return np.array([known.get(name, 0.0) for name in names])
