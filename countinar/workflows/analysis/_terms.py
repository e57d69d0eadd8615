"""Seasons, trends and breaks, as covariates of log-linear INGARCH models."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from countinar.core._errors import CountinarError, collect_warnings
from countinar.core._types import Floats, Ints
from countinar.stats import detect_interventions
from countinar.workflows.selection._candidates import Candidate, Entry, Sample, fit_candidates

ORDERS = ((0, 0), (1, 0), (2, 0), (1, 1))
_MOST_HARMONICS = 3
#: In parameters. The best of many times gains more by chance than one smooth parameter does.
_BREAK_TIME_PRICE = 2
#: A break is looked for only where this share of the series lies on each side.
_BREAK_MARGIN = 0.1
#: Between them these laws describe most series, so that a term is not credited with spread.
_LAWS = ("poisson", "negbin", "negbin1")


@dataclass(frozen=True)
class Terms:
    """Which deterministic terms a model has. `shift` is the position of a break."""

    n: int
    period: float = 0
    harmonics: int = 0
    trend: bool = False
    shift: int | None = None

    @property
    def names(self) -> list[str]:
        present = {"season": self.harmonics, "trend": self.trend, "break": self.shift}
        return [name for name, value in present.items() if value]

    def columns(self, times: Ints) -> dict[str, Floats]:
        columns = {}
        for k in range(1, self.harmonics + 1):
            angle = 2 * np.pi * k * times / self.period
            columns[f"season.cos{k}"] = np.cos(angle)
            if 2 * k < self.period:
                columns[f"season.sin{k}"] = np.sin(angle)
        if self.trend:
            columns["trend.linear"] = times / (self.n - 1)
        if self.shift:
            columns["break.level"] = (times >= self.shift).astype(float)
        return columns

    def added_to(self, sample: Sample) -> Sample:
        exog = {**(sample.exog or {}), **self.columns(np.arange(self.n))}
        return replace(sample, exog=exog or None)


class Contender(NamedTuple):
    """A fitted candidate with its terms."""

    entry: Entry
    terms: Terms

    @property
    def bic(self) -> float:
        """BIC, with a price for the time of a break."""
        price = _BREAK_TIME_PRICE * math.log(len(self.entry.sample.times))
        return self.entry.bic + bool(self.terms.shift) * price

    @property
    def name(self) -> str:
        terms = " and ".join(self.terms.names)
        return self.entry.name + (f" with {terms}" if terms else "")


class Structure(NamedTuple):
    """The best log-linear model without terms, and with each kind added. None: not examined."""

    plain: Contender | None = None
    season: Contender | None = None
    #: The better of the two above, to which a trend or a break is added.
    base: Contender | None = None
    trend: Contender | None = None
    shift: Contender | None = None

    @property
    def best(self) -> Contender | None:
        return best_of([self.base, self.shift if self.break_gain > 0 else self.trend])

    @property
    def break_gain(self) -> float:
        """By how much the break beats both a constant level and a trend.

        The high price of its time guards against seeing a change where there is none. Between two
        shapes of a change, the time is one parameter like any other.
        """
        if self.shift is None or self.base is None:
            return -math.inf
        refund = (_BREAK_TIME_PRICE - 1) * math.log(len(self.shift.entry.sample.times))
        trend = self.trend.bic + refund if self.trend else math.inf
        return min(self.base.bic, trend) - self.shift.bic


def best_of(contenders: Sequence[Contender | None]) -> Contender | None:
    """The contender of least BIC, if there is any."""
    return min(filter(None, contenders), key=lambda contender: contender.bic, default=None)


def contenders(sample: Sample, terms: Terms, candidates: Sequence[Candidate]) -> list[Contender]:
    """The candidates that can be fitted with these terms."""
    entries = fit_candidates(terms.added_to(sample), candidates)
    return [Contender(entry, terms) for entry in entries if entry.error is None]


def find_structure(sample: Sample, period: float | None) -> Structure:
    """Try a season, and then a trend or a break, choosing order and law afresh each time.

    Otherwise slow swings that dependence alone produces would pass for a trend or a break.
    """
    candidates = [Candidate("ingarch", p, q, law, "log") for law in _LAWS for p, q in ORDERS]

    def best_with(*choices: Terms) -> Contender | None:
        return best_of([c for terms in choices for c in contenders(sample, terms, candidates)])

    none = Terms(len(sample.data))
    plain, season = best_with(none), None
    if period:
        harmonics = range(1, min(_MOST_HARMONICS, int(period // 2)) + 1)
        season = best_with(*(replace(none, period=period, harmonics=k) for k in harmonics))
    base = best_of([plain, season])
    if base is None:
        return Structure()
    trend = best_with(replace(base.terms, trend=True))
    shift = best_with(*(replace(base.terms, shift=time) for time in _likely_breaks(base)))
    return Structure(plain, season, base, trend, shift)


def _likely_breaks(base: Contender) -> list[int]:
    """Where the score for a level shift peaks, with the lags and without: they can mask one."""
    entry, n = base.entry, base.terms.n
    margin = max(int(_BREAK_MARGIN * n), 5)
    static = fit_candidates(entry.sample, [entry.candidate._replace(p=0, q=0)])[0]
    found: set[Any] = set()
    for fit in filter(None, (entry.fit, static.fit)):
        try:
            with collect_warnings():
                scan = detect_interventions(fit, 1.0, taus=range(margin, n - margin), n_resamples=0)
            found.add(scan.tau)
        except CountinarError:
            continue
    return sorted(found)
