"""The passes of `forecast_many` over blocks of series.

A pass maps each block to a small summary, merges the summaries, and learns something about the
panel from them. Merging is exact, so neither the blocks' sizes nor their order changes a result::

    for step in plan.passes():
        plan = step.learn(plan, reduce(step.merge, [step.summarise(plan, b) for b in blocks]))
    pieces = [forecast_block(plan, block) for block in blocks]
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from countinar._ext.bindings.auto import N_CANDIDATES, N_COMPONENTS, weighted_counts
from countinar.core._types import Floats, Ints
from countinar.models.auto import _mixtures
from countinar.models.auto._candidates import FLAT_PRIOR, Candidates, candidate_settings
from countinar.models.auto._effects import (
    Effects,
    covariate_means,
    covariate_offset,
    estimate_effects,
    weak_prior,
)
from countinar.models.auto._seasons import Periods
from countinar.models.auto._series import Prepared, prepare, usable_periods
from countinar.workflows.panel._forecast_inputs import Block

#: Priors are learnt from at most this many series, chosen by a hash of their counts.
_SAMPLE = 160
#: A prior from this many series is firm enough to drop unlikely candidates, which saves time.
_LEAST_TO_THIN = 150
#: Fewer series than this have nothing to pool.
_LEAST_POOLED = 3
#: Sums over series are of whole multiples of this, so that their order does not matter.
_UNIT = 2.0**-24
#: More rounds would fit the noise of so few series.
_EM_ROUNDS = 4
#: The flat prior over the candidates counts as this many series.
_FLAT_SERIES = 10
#: With fewer counts than this since its launch, a series is called short.
_SHORT = 8
#: The last counts of each series that are kept for plots.
HISTORY = 120

#: A row for each of the series with the least hashes.
Sample = dict[int, Any]


class Pass(NamedTuple):
    """One pass over the panel. `merge` is associative and commutative; all three pickle."""

    label: str
    summarise: Callable[[Plan, Block], Any]
    merge: Callable[[Any, Any], Any]
    learn: Callable[[Plan, Any], Plan]


class Common(NamedTuple):
    """The panel's factor: weighted sums of counts and of their levels, and its forecast."""

    counts: Floats
    levels: Floats
    log_forecast: Floats
    variance: Floats
    correlation: float


class PooledEffects(NamedTuple):
    """The coefficients' distribution over the series; of elasticities where `relative`."""

    effects: Effects
    relative: np.ndarray


@dataclass(frozen=True)
class Plan:
    """What is to be forecast, and what the passes so far have learnt."""

    horizon: int
    periods: Periods
    pool: bool
    has_covariates: bool
    effects: PooledEffects | None = None
    common: Common | None = None
    largest_sampled: int = -1
    candidates: Candidates | None = None

    def passes(self) -> list[Pass]:
        """The passes to make, in order, before `forecast_block`."""
        passes = [
            Pass("covariates", _effect_sample, _merge_samples, _learn_effects),
            Pass("common factor", _common_sums, _merge_common, _learn_common),
            Pass("prior", _weight_sample, _merge_samples, _learn_prior),
        ]
        return passes[not self.has_covariates :] if self.pool else []


class Piece(NamedTuple):
    """The forecasts of one block. `mixtures` is series by steps and their total; NaN on failure."""

    mixtures: Floats
    statuses: list[str]
    reasons: list[str]
    nobs: Ints
    #: The last counts of each series, and one past the position of the last.
    history: Floats
    ends: Ints


def forecast_block(plan: Plan, block: Block) -> Piece:
    """The last pass."""
    size, n = block.counts.shape
    mixtures = np.full((size, plan.horizon + 1, 3, N_COMPONENTS), np.nan)
    history, ends = np.full((size, min(HISTORY, n)), np.nan), np.zeros(size, dtype=np.int64)
    statuses, reasons, nobs = ["failed"] * size, list(block.faults), np.zeros(size, dtype=np.int64)
    common = plan.common
    uncertainty = (common.variance, common.correlation) if common else (np.zeros(plan.horizon), 0.0)
    for row in block.usable():
        series = _prepare(plan, block, row)
        mixtures[row] = series.filtered(plan.candidates).forecast(series.drivers[n:], *uncertainty)
        ends[row] = end = series.span.end
        latest = series.counts[max(end - HISTORY, 0) : end]
        history[row, -len(latest) :] = latest
        nobs[row] = np.count_nonzero(series.counts[series.span.launch :] >= 0)
        statuses[row], reasons[row] = _describe(plan, series, int(nobs[row]))
        if block.uncovered[row]:
            reasons[row] += f" {block.uncovered[row]:,} counts lack inputs and were left out."
    return Piece(mixtures, statuses, reasons, nobs, history, ends)


def _describe(plan: Plan, series: Prepared, nobs: int) -> tuple[str, str]:
    """The status of a forecast, and what it rests on."""
    span, counts = series.span, series.counts[series.span.launch :]
    highest = np.fmax.reduce(counts)
    if not nobs:
        return "empty", "It has no counts, so the forecast is a guess of about one in two times."
    if not highest:
        return "all zero", f"It rests on {nobs:,} zeros, which allow a small rate."
    parts = [f"{nobs:,} count{'s' * (nobs > 1)} from the first above zero"]
    parts += [f"a season of {period:g}" for period in usable_periods(span, plan.periods)]
    parts += ["covariates"] * plan.has_covariates + ["the other series"] * series.with_common
    reason = f"It rests on {', '.join(parts)}."
    if missed := [period for period in plan.periods if not usable_periods(span, (period,))]:
        reason += f" It is too short for a season of {missed[0]:g} of its own."
    if span.end < len(series.counts):
        return "ended early", f"{reason} Its last {len(series.counts) - span.end:,} are missing."
    if nobs < _SHORT or len(missed) == len(plan.periods) > 0:
        return "short", reason
    return "constant" if highest == np.fmin.reduce(counts) else "ok", reason


def _prepare(plan: Plan, block: Block, row: int) -> Prepared:
    counts, offset = block.counts[row], block.log_exposure(row, plan.horizon)
    if block.exog is not None and (counts >= 0).any():
        exog = block.exog[row]
        prior = _effect_prior(plan, counts, exog)
        effects = estimate_effects(counts, exog, offset, plan.periods, prior)
        offset = offset + covariate_offset(counts, exog, effects.mean)
    if plan.common is None:
        return prepare(counts, offset, plan.periods)
    # A series must not be explained by its own counts.
    own_counts, own_levels = _UNIT * _contribution(plan, block, row)
    factor = (plan.common.counts - own_counts + 0.5) / (plan.common.levels - own_levels + 0.5)
    common = np.concatenate([np.log(factor), plan.common.log_forecast])
    return prepare(counts, offset, plan.periods, common)


# Samples of series.


def _hashes(block: Block) -> Iterator[tuple[int, int]]:
    """Of the series with a count above zero: the row, and a hash that ignores name and position."""
    times = np.arange(1, block.counts.shape[1] + 1, dtype=np.uint64)
    words = _scramble(np.fmax(block.counts, 0).astype(np.uint64) + _scramble(times))
    hashes = words.sum(axis=1).tolist()
    return ((row, hashes[row]) for row in np.flatnonzero((block.counts > 0).any(axis=1)).tolist())


def _scramble(words: np.ndarray) -> np.ndarray:
    for multiplier in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
        words = words * np.uint64(multiplier)
        words ^= words >> np.uint64(29)
    return words


def _merge_samples(first: Sample, second: Sample) -> Sample:
    both = first | second
    # Series with the same counts count once, and which of them does must not depend on the order.
    for key in first.keys() & second.keys():
        both[key] = min(first[key], second[key], key=np.ndarray.tobytes)
    return {key: both[key] for key in sorted(both)[:_SAMPLE]}


def _sample(rows: Iterator[tuple[int, np.ndarray]]) -> Sample:
    sample: Sample = {}
    for key, row in rows:
        sample[key] = min(sample.get(key, row), row, key=np.ndarray.tobytes)
    return _merge_samples(sample, {})


# The covariates' coefficients.


def _effect_sample(plan: Plan, block: Block) -> Sample:
    def evidence(row: int) -> Floats:
        assert block.exog is not None
        counts, exog = block.counts[row], block.exog[row]
        prior, offset = weak_prior(counts, exog), block.log_exposure(row, plan.horizon)
        mean, precision = estimate_effects(counts, exog, offset, plan.periods, prior)
        gained = np.where(precision > 1.01 * prior.precision, precision - prior.precision, 0)
        unshrunk = mean * precision / np.where(gained > 0, gained, np.inf)
        return np.array([unshrunk, gained, covariate_means(counts, exog)])

    return _sample((key, evidence(row)) for row, key in _hashes(block))


def _learn_effects(plan: Plan, sample: Sample) -> Plan:
    if len(sample) < _LEAST_POOLED:
        return plan
    pooled = []
    for estimate, precision, size in np.transpose(list(sample.values()), (2, 1, 0)):
        known = precision > 0
        estimate, precision, size = estimate[known], precision[known], size[known]
        choices = [(*_random_effects(estimate, precision), False)]
        if (size > 0).all():  # prices differ in their units, but may agree in their elasticities
            choices.append((*_random_effects(estimate * size, precision / size**2), True))
        pooled.append(min(choices)[1:])
    mean, precision, relative = map(np.array, zip(*pooled, strict=True))
    return replace(plan, effects=PooledEffects(Effects(mean, precision), relative))


def _random_effects(estimate: Floats, precision: Floats) -> tuple[float, float, float]:
    """Cochran's Q, and the mean and precision of a new series' coefficient (DerSimonian-Laird)."""
    if len(estimate) < _LEAST_POOLED:
        return np.inf, 0.0, 0.0
    total = precision.sum()
    q = (precision * (estimate - (precision * estimate).sum() / total) ** 2).sum()
    # One standard deviation of Q is added, so that a few series never seem to agree exactly.
    excess = max(q - len(estimate) + 1, 0) + np.sqrt(2 * len(estimate))
    between = excess / max(total - (precision**2).sum() / total, 1e-9 * total)
    weights = 1 / (between + 1 / precision)
    return q, (weights * estimate).sum() / weights.sum(), 1 / (between + 1 / weights.sum())


def _effect_prior(plan: Plan, counts: Floats, exog: Floats) -> Effects:
    weak = weak_prior(counts, exog)
    if plan.effects is None:
        return weak
    (mean, precision), relative = plan.effects
    size = np.where(relative, covariate_means(counts, exog), 1)
    known = (precision > 0) & (size > 1e-100)
    size = np.where(known, size, 1)
    return Effects(known * mean / size, np.where(known, precision * size**2, weak.precision))


# The common factor.


def _contribution(plan: Plan, block: Block, row: int) -> Ints:
    """A series' counts after its launch, and their mean level, each over its variance."""
    counts, offset = block.counts[row], block.log_exposure(row, plan.horizon)
    if block.exog is not None and (counts >= 0).any():
        exog = block.exog[row]
        offset = offset + covariate_offset(counts, exog, _effect_prior(plan, counts, exog).mean)
    return weighted_counts(counts, offset, _UNIT)


def _common_sums(plan: Plan, block: Block) -> tuple[Ints, list[int]]:
    sums, hashes = np.zeros((2, block.counts.shape[1]), dtype=np.int64), set()
    for row, key in _hashes(block):
        sums += _contribution(plan, block, row)
        hashes.add(key)
    return sums, sorted(hashes)[:_SAMPLE]


def _merge_common(first: Any, second: Any) -> tuple[Ints, list[int]]:
    return first[0] + second[0], sorted({*first[1], *second[1]})[:_SAMPLE]


def _learn_common(plan: Plan, summary: tuple[Ints, list[int]]) -> Plan:
    """Forecast the weighted sum as a series of its own, whose exposure is the sum of levels."""
    (counts, levels), hashes = _UNIT * summary[0], summary[1]
    if len(hashes) < _LEAST_POOLED or not counts.any():
        return plan
    latest = levels[levels > 0][-1]
    exposure = np.concatenate([np.where(levels > 0, levels, latest), np.full(plan.horizon, latest)])
    series = prepare(np.where(levels > 0, counts, np.nan), np.log(exposure / latest), plan.periods)
    mixtures = series.filtered().forecast(series.drivers[len(counts) :], np.zeros(plan.horizon), 0)

    weight, mean, excess = np.moveaxis(mixtures[:-1], 1, 0)
    spread = excess * (mean / (mean + 0.5)) ** 2
    logs = np.log((mean + 0.5) / (latest + 0.5)) - spread / 2
    centre = (weight * logs).sum(axis=1)
    variance = (weight * (spread + spread**2 / 2 + (logs - centre[:, None]) ** 2)).sum(axis=1)
    # The mean of the gamma with these log moments, unless the mixture's own is less.
    log_forecast = np.minimum(
        centre + variance / (1 + np.sqrt(1 + 2 * variance)),
        np.log((_mixtures.means(mixtures[:-1]) + 0.5) / (latest + 0.5)),
    )

    # The one correlation between steps that gives the total its variance.
    beyond_poisson = np.maximum(_mixtures.variances(mixtures) - _mixtures.means(mixtures), 0)
    apart, together = beyond_poisson[:-1].sum(), np.sqrt(beyond_poisson[:-1]).sum() ** 2
    correlation = np.clip((beyond_poisson[-1] - apart) / (together - apart + 1e-9), 0, 1)
    common = Common(counts, levels, log_forecast, variance, float(correlation))
    return replace(plan, common=common, largest_sampled=hashes[-1])


# The prior over the candidates.


def _weight_sample(plan: Plan, block: Block) -> Sample:
    chosen = ((row, key) for row, key in _hashes(block) if key <= plan.largest_sampled)
    return _sample((key, _prepare(plan, block, row).filtered().weights()) for row, key in chosen)


def _learn_prior(plan: Plan, sample: Sample) -> Plan:
    """By the EM algorithm for the weights of a mixture."""
    if not sample:
        return plan
    likelihoods, prior = np.array(list(sample.values())), FLAT_PRIOR
    for _ in range(_EM_ROUNDS):
        joint = likelihoods * prior
        prior = (joint / joint.sum(axis=1, keepdims=True)).sum(axis=0) + _FLAT_SERIES / N_CANDIDATES
        prior /= prior.sum()
    candidates = Candidates(candidate_settings(True), prior)
    is_firm = len(sample) >= _LEAST_TO_THIN
    return replace(plan, candidates=candidates.thinned() if is_firm else candidates)
