"""The questions on trend, season and break, each answered with its evidence."""

from __future__ import annotations

import math
from collections.abc import Sequence
from statistics import NormalDist

import numpy as np
import pandas as pd

from countinar.core._data import CountData
from countinar.core._types import Floats, Ints
from countinar.workflows.analysis._level_tests import standard_error
from countinar.workflows.analysis._parts import Finding, figure, listing, p_text, time_of
from countinar.workflows.analysis._regression import Regression, regress
from countinar.workflows.analysis._structure import LEVEL, Structure
from countinar.workflows.analysis._terms import Cycle, Terms, as_dates

NO_MODEL = "No stable log-linear model could be fitted to test it in."
_QUESTIONS = {
    "trend": "Is there a trend?",
    "season": "Is there a seasonal pattern?",
    "break": "Is there a break in the level?",
}
#: Beyond this factor a ratio rests on a level near zero, and says less than the levels do.
_LARGEST_RATIO = 50
#: A rank correlation with time that anyone would see in a plot.
_VISIBLE_DRIFT = 0.7
_CAP_RATIO, _CAP_MARGIN, _CAPPING_ROUNDS = 6, 20, 5
_PEAK_FORMATS = {"daily": "around %H:%M", "weekly": "on %A", "yearly": "in %B"}


def findings(
    data: CountData,
    structure: Structure | None,
    cycles: Sequence[Cycle],
    level: float,
    no_season: str,
    no_terms: str,
) -> dict[str, Finding]:
    """The three findings. The last two arguments say why a search was not made."""
    if structure is None:
        return {key: Finding(text, None, no_terms or NO_MODEL) for key, text in _QUESTIONS.items()}
    effects = Effects(data, structure.terms, level)
    return {
        "trend": _trend(data, structure, effects),
        "season": _season(data, structure, effects, cycles, no_season),
        "break": _breaks(data, structure, effects),
    }


class Effects:
    """The terms' effects on the level, from a regression without lags, which would share them."""

    def __init__(self, data: CountData, terms: Terms, level: float) -> None:
        columns = terms.columns()
        self.regression: Regression = regress(data, columns.values())
        for _ in range(_CAPPING_ROUNDS if terms.cycles else 0):
            # One outbreak out of season would otherwise move the season's peak.
            counts, times = data.as_floats(), self.regression.times
            ceiling = np.ceil(_CAP_RATIO * self.regression.mean + _CAP_MARGIN)
            if (counts[times] <= ceiling).all():
                break
            counts[times] = np.minimum(counts[times], ceiling)
            self.regression = regress(data.with_counts(counts), columns.values())
        self._positions = {name: k for k, name in enumerate(columns, 1 + len(data.exog_names))}
        self._level = level

    def season(self, cycle: Cycle, times: Ints | None = None) -> Floats:
        """The cycle's factor on the level at these positions; by default its first round."""
        columns = cycle.columns(np.arange(math.ceil(cycle.period)) if times is None else times)
        coefficients = self.regression.coefficients[[self._positions[name] for name in columns]]
        return np.exp(np.clip(coefficients @ np.array(list(columns.values())), -50, 50))

    def change(self, name: str, levels: str) -> str:
        """A trend's or a break's effect in words; the `levels` themselves if it is extreme."""
        estimate = self.regression.coefficients[self._positions[name]]
        margin = NormalDist().inv_cdf((1 + self._level) / 2)
        margin *= standard_error(self.regression, self._positions[name])
        verb, largest = "falls" if estimate < 0 else "rises", math.log(_LARGEST_RATIO)
        if abs(estimate) > largest:
            return f"{verb} steeply: {levels}"
        if margin > largest:
            return f"{verb}: {levels}"
        ratio, *ends = np.exp([estimate, estimate - margin, estimate + margin])
        size = f"by about {abs(ratio - 1):.0%}"
        lower, upper = (f"{end - 1:+.0%}" for end in ends)
        if ratio >= 2:
            size, lower, upper = f"about {ratio:.2g}-fold", *map(figure, np.round(ends, 1))
        return f"{verb} {size} ({100 * self._level:g}% interval {lower} to {upper})"


def _season(
    data: CountData, structure: Structure, effects: Effects, cycles: Sequence[Cycle], why_not: str
) -> Finding:
    if not cycles or math.isinf(structure.season_gain):
        return Finding(_QUESTIONS["season"], None, NO_MODEL if cycles else why_not)
    found, dates, sentences = structure.terms.cycles, as_dates(data.index), []
    for cycle in found:
        factors = effects.season(cycle)
        ratio = factors.max() / factors.min()
        swing = f"{ratio - 1:.0%} above" if ratio < 2 else f"{ratio:.2g} times"
        swing = "far above" if ratio > _LARGEST_RATIO else swing
        peak = f"at {time_of(data, int(factors.argmax()))} and each cycle after"
        if cycle.kind and dates is not None:
            peak = dates[factors.argmax()].strftime(_PEAK_FORMATS[cycle.kind])
        sentences.append(f"A {cycle.name} peaks {peak}, at {swing} its trough.")
    periods = {cycle.period for cycle in found}
    if absent := [cycle.name for cycle in cycles if cycle.period not in periods]:
        sentences.append(f"A {listing(absent, 'or')} explains too little to count as one.")
    text = " ".join([*sentences, why_not]).strip()
    # Counts that swing or drift may do so with a cycle that was too long to be tested.
    is_open = why_not and not found and _swings(data)
    answer = None if is_open else bool(found)
    return Finding(_QUESTIONS["season"], answer, text, bic_gain=structure.season_gain)


def _trend(data: CountData, structure: Structure, effects: Effects) -> Finding:
    terms, pvalue, counts = structure.terms, structure.tests.trend, data.present
    found: bool | None = terms.trend
    ends = (
        f"the counts average {figure(counts[: len(counts) // 4].mean())} in the first quarter of "
        f"the series and {figure(counts[-(len(counts) // 4) :].mean())} in the last"
    )
    if terms.trend:
        text = f"From start to end the level {effects.change('trend.linear', ends)}"
        text += ", apart from the break." if terms.breaks else "."
    elif terms.breaks:
        steps = "Breaks describe" if len(terms.breaks) > 1 else "A single break describes"
        text = f"{steps} the change in level better than a steady drift."
    elif pvalue <= 2 * LEVEL or _drifts(data):
        found = None
        text = (
            f"The level moves: {ends}. But a level that wanders, following the recent counts, "
            f"could move as much ({p_text(pvalue)}), so the forecast has no trend."
        )
    else:
        text = f"Any drift is within what the series' ordinary swings produce ({p_text(pvalue)})."
    shown = None if terms.breaks else pvalue
    return Finding(_QUESTIONS["trend"], found, text, shown, _finite(structure.trend_gain))


def _breaks(data: CountData, structure: Structure, effects: Effects) -> Finding:
    terms, gain = structure.terms, _finite(structure.break_gain)
    found: bool | None = bool(terms.breaks)
    if terms.breaks:
        parts = np.split(data.as_floats(), terms.breaks)
        means = [figure(float(np.nanmean(part))) for part in parts]
        sentences = []
        for k, (name, position) in enumerate(zip(terms.break_names, terms.breaks, strict=True)):
            levels = f"the counts average {means[k]} before and {means[k + 1]} from then on"
            change = effects.change(name, levels)
            sentences.append(f"Around {time_of(data, position)} the level {change}.")
        text = " ".join(sentences)
    elif terms.trend:
        text = "A steady trend describes the change in level better than steps do."
    elif gain > 0 and min(structure.tests) <= 2 * LEVEL:
        found, times = None, listing([time_of(data, t) for t in structure.best_breaks])
        text = (
            f"The level seems to step around {times}, but a level that wanders could move as much, "
            "so the forecast has no break. If you know of a cause, give it as a covariate."
        )
    else:
        text = "No lasting step stands out from the series' ordinary swings."
    return Finding(_QUESTIONS["break"], found, text, bic_gain=gain)


def _finite(gain: float) -> float:
    """0 where one of the models compared could not be fitted."""
    return gain if math.isfinite(gain) else 0.0


def _drifts(data: CountData) -> bool:
    """Whether the rate plainly moves with time, and no covariate could be the reason."""
    if data.exog is not None:
        return False
    rates = data.as_floats() / (1 if data.exposure is None else data.exposure)
    ranks = pd.Series(rates).dropna().rank()
    return ranks.nunique() > 1 and abs(np.corrcoef(ranks, ranks.index)[0, 1]) > _VISIBLE_DRIFT


def _swings(data: CountData) -> bool:
    """Whether the level of the series' eighths explains a third of its variance."""
    roots = pd.Series(np.sqrt(data.present))
    levels = roots.groupby(8 * roots.index // len(roots)).transform("mean")
    return bool(levels.var() > (roots - levels).var() / 2)
