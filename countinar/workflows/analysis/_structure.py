"""The search for seasons, a trend and breaks."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from countinar.core._data import CountData
from countinar.core._errors import CountinarError, collect_warnings
from countinar.models import INGARCH, Results
from countinar.workflows.analysis._level_tests import LevelTests, cycle_pvalue, level_tests
from countinar.workflows.analysis._ranking import TIE
from countinar.workflows.analysis._regression import Regression, regress
from countinar.workflows.analysis._terms import Cycle, Terms

LEVEL = 0.05
#: A break alone needs more evidence, since a significant trend also lets breaks compete.
_BREAK_LEVEL = 0.02
_MOST_HARMONICS, _MOST_BREAKS = 6, 3
#: A cycle that repeats less often than this could be a slow swing, and must pass a test as well.
_FEW_CYCLES = 10
#: With fewer counts above zero for each harmonic, coefficients run off to fit the zeros exactly.
_EVENTS_PER_HARMONIC = 6
_ORDERS = ((0, 0), (1, 0), (1, 1))


@dataclass(frozen=True)
class Structure:
    """The terms that were found, and the evidence. A gain is a fall in BIC."""

    terms: Terms
    tests: LevelTests
    season_gain: float
    trend_gain: float
    break_gain: float
    #: The breaks that describe the series best, whether or not they were accepted.
    best_breaks: tuple[int, ...]


def find_structure(
    data: CountData, cycles: Sequence[Cycle], rng: np.random.Generator
) -> Structure | None:
    """Choose seasons by BIC, test for a constant level, and choose the shape of a change by BIC.

    None if not even a model without terms can be fitted.
    """
    search, none = _Search(data), Terms(len(data))
    if math.isinf(search.bic(none)):
        return None
    seasonal, season_gain = search.seasons(none, cycles)
    tests = level_tests(search.regression(seasonal), rng)
    changes = tests.trend <= LEVEL or tests.shift <= _BREAK_LEVEL

    trending, stepped = replace(seasonal, trend=True), [seasonal]
    for _ in range(_MOST_BREAKS if min(tests) <= 2 * LEVEL else 1):
        stepped.append(search.with_another_break(stepped[-1]))
    # Of two that are tied, the one with fewer breaks is taken.
    steps = min(stepped[1:], key=lambda terms: search.bic(terms) + TIE * len(terms.breaks))
    constant_bic, trend_bic, steps_bic = map(search.bic, (seasonal, trending, steps))

    terms = seasonal
    if changes and steps_bic < min(trend_bic, constant_bic):
        terms = steps
    elif tests.trend <= LEVEL and math.isfinite(trend_bic):
        terms = trending
    if terms != seasonal:
        both = search.with_another_break(trending)
        # Nothing but BIC vouches for the second term, so it must pay for one parameter more.
        if both.breaks and search.bic(both) + search.price < min(trend_bic, steps_bic):
            terms, trend_bic, steps_bic = both, search.bic(both), search.bic(both)
        terms, season_gain = search.seasons(terms, cycles)
    trend_gain = min(constant_bic, search.bic(steps)) - trend_bic
    break_gain = min(constant_bic, search.bic(trending)) - steps_bic
    return Structure(terms, tests, season_gain, trend_gain, break_gain, steps.breaks)


class _Search:
    """Negative binomial log-linear INGARCH models of one series, fitted once for each set of terms.

    The order is chosen afresh each time, so that swings from dependence are not credited to a term.
    """

    def __init__(self, data: CountData) -> None:
        self._data = data
        self._fits: dict[tuple[Terms, tuple[int, int]], Results | None] = {}
        self._with_terms: dict[Terms, CountData] = {}
        self.price = math.log(len(data.present))

    def bic(self, terms: Terms, orders: Sequence[tuple[int, int]] = _ORDERS) -> float:
        """The least BIC of these orders, in which the time of a break is one parameter."""
        fits = filter(None, [self._fit(terms, order) for order in orders])
        return min((fit.bic for fit in fits), default=math.inf) + len(terms.breaks) * self.price

    def regression(self, terms: Terms) -> Regression:
        return regress(self._data, terms.columns().values())

    def seasons(self, terms: Terms, cycles: Sequence[Cycle]) -> tuple[Terms, float]:
        """The terms with each cycle that lowers BIC, and the largest gain of any."""
        gains = [-math.inf]
        for cycle in cycles:
            without = terms.with_cycle(cycle)
            trial = self._with_harmonics(without, cycle)
            gain = self.bic(without) - self.bic(trial)
            rare = terms.n < _FEW_CYCLES * cycle.period and cycle.period > 2 * _FEW_CYCLES
            if gain > 0 and rare and cycle_pvalue(self.regression(without), cycle.period) > LEVEL:
                gain = 0.0
            terms = trial if gain > 0 else without
            gains.append(gain)
        return terms, max(gains)

    def with_another_break(self, terms: Terms) -> Terms:
        """The likeliest further break, after which each earlier one is dated again."""

        def added_to(breaks: Sequence[int]) -> tuple[int, ...]:
            regression = self.regression(replace(terms, breaks=tuple(breaks)))
            position = regression.likeliest_break(breaks)
            return tuple(sorted([*breaks] if position is None else [*breaks, position]))

        breaks = added_to(terms.breaks)
        for earlier in terms.breaks:
            breaks = added_to([position for position in breaks if position != earlier])
        return replace(terms, breaks=breaks)

    def _with_harmonics(self, terms: Terms, cycle: Cycle) -> Terms:
        """The best number of harmonics. The search ends once three more have not helped."""
        bics: dict[Terms, float] = {}
        affordable = max(int(np.count_nonzero(self._data.present)) // _EVENTS_PER_HARMONIC, 1)
        for k in range(1, min(_MOST_HARMONICS, int(cycle.period // 2), affordable) + 1):
            trial = terms.with_cycle(cycle._replace(harmonics=k))
            bics[trial] = self.bic(trial, _ORDERS[1:2])
            if np.argmin(list(bics.values())) < k - 3:
                break
        return min(bics, key=bics.__getitem__)

    def _fit(self, terms: Terms, order: tuple[int, int]) -> Results | None:
        if (terms, order) not in self._fits:
            try:
                with collect_warnings():
                    fit = self._estimate(terms, order)
                    self._fits[terms, order] = None if fit.instability else fit
            except CountinarError:
                self._fits[terms, order] = None
        return self._fits[terms, order]

    def _estimate(self, terms: Terms, order: tuple[int, int]) -> Results:
        if terms not in self._with_terms:
            self._with_terms[terms] = terms.added_to(self._data)
        data = self._with_terms[terms]
        model = INGARCH(data, *order, "negbin", "log", init="mean", missing=data.missing or "raise")
        nested = self._fit(terms, (1, 0)) if order[1] else None
        if nested is None:
            return model.fit()
        # The model's own nine starts would take most of the time of an analysis.
        values = nested.estimate.params
        short_memory = np.insert(values, 2, 0)
        long_memory, share = short_memory.copy(), 0.15 / max(1 - values[1], 0.15)
        long_memory[: len(data.exog_names) + 3] *= share
        long_memory[1:3] = 0.15, 0.7
        estimate = model.estimate(np.array([short_memory, long_memory]), only_given_starts=True)
        return model.from_estimate(estimate, {"method": "ml"})
