"""The scan for an intervention at an unknown time, its bootstrap, and the search for several."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from countinar._ext.bindings.interventions import scan_block, scan_series
from countinar.core._errors import (
    CountinarError,
    DegenerateSeriesError,
    EstimationError,
    ResamplingWarning,
    collect_warnings,
    warn,
)
from countinar.core._limits import MAX_LENGTH, MAX_TABLE_CELLS, check_limit
from countinar.core._random import job_seed
from countinar.core._runner import run_chunks
from countinar.core._status import OK
from countinar.core._types import Floats, Ints, RandomSource
from countinar.models.ingarch._internal import (
    fit_kernel_params,
    fit_quietly,
    kernel_inputs,
    kernel_params,
    specification,
)
from countinar.models.ingarch._results import INGARCHResults
from countinar.models.ingarch._specification import design
from countinar.stats._intervention_effects import (
    Effect,
    cleaned_counts,
    effect_columns,
    effect_sizes,
    estimator_of,
    fit_effects,
)
from countinar.stats._result import resampled_pvalue

#: The scan's memory grows as the square of the longest lag through which an effect feeds back.
MAX_SCAN_LAG = 2000
#: For each resample wanted. A fit near a unit root can give mostly series of zeros.
_MAX_FAILURES = 20


class Plan(NamedTuple):
    """What to scan for, and how. The first five fields are those of ext/stats/interventions.pxd."""

    deltas: Floats
    times: Ints
    external: bool
    variance_weights: bool
    orthogonal: bool
    n_resamples: int
    refit: bool
    n_jobs: int | None
    as_tscount: bool  # no fall under the identity link, and its rules for ties and cleaning


@dataclass(frozen=True, eq=False)
class Round:
    """One scan of one fit. Arrays have a row or an entry for each delta."""

    fit: INGARCHResults
    plan: Plan
    scores: Floats
    null: Floats
    n_failed: int

    @cached_property
    def peaks(self) -> Ints:
        """Where among the times each statistic first reaches its maximum."""
        return np.fmax(np.abs(self.scores), -1).argmax(axis=1)

    @cached_property
    def statistics(self) -> Floats:
        """The maxima."""
        return self.scores[np.arange(len(self.scores)), self.peaks] ** 2

    @cached_property
    def pvalues(self) -> Floats:
        """Their bootstrap p-values, times the number of deltas; NaN without a bootstrap."""
        if not self.null.size:
            return np.full(len(self.scores), np.nan)
        single = [resampled_pvalue(*pair) for pair in zip(self.statistics, self.null, strict=True)]
        return np.minimum(len(single) * np.array(single), 1.0)

    @cached_property
    def ranking(self) -> list[int]:
        """The deltas by p-value, which often tie at their least possible value.

        The statistic that is furthest beyond its null mean then leads. tscount prefers a level
        shift, which mistakes a large spike for one.
        """
        if not self.null.size:
            return np.argsort(-self.statistics, kind="stable").tolist()
        if self.plan.as_tscount:
            return np.lexsort((-self.statistics, self.plan.deltas != 1, self.pvalues)).tolist()
        usual = np.fmax(self.null.mean(axis=1), 1e-300)
        return np.lexsort((-self.statistics / usual, self.pvalues)).tolist()

    def effect(self, row: int) -> Effect:
        """The intervention at the peak of one delta."""
        plan, peak = self.plan, self.peaks[row]
        falling = not plan.as_tscount and bool(self.scores[row, peak] < 0)
        return Effect(int(plan.times[peak]), float(plan.deltas[row]), plan.external, falling)


class Finding(NamedTuple):
    """An intervention that one round accepted."""

    effect: Effect
    size: float
    statistic: float
    pvalue: float


@dataclass(eq=False)
class Search:
    """The rounds of a search, and what they found. `cleaned` has a series for each finding."""

    rounds: list[Round]
    findings: list[Finding] = field(default_factory=list)
    cleaned: list[Floats] = field(default_factory=list)

    def distinct_effects(self) -> list[Effect]:
        """The effects found, less any that repeats those before it, as can follow cleaning."""
        n, kept = len(self.rounds[0].fit.model.data), list[Effect]()
        for finding in self.findings:
            if np.linalg.matrix_rank(effect_columns(n, [*kept, finding.effect])) > len(kept):
                kept.append(finding.effect)
        return kept


def scan(fit: INGARCHResults, plan: Plan, rng: RandomSource) -> Round:
    """The statistic at every time, with the null distribution of its maximum if that is planned."""
    model, n_deltas = fit.model, len(plan.deltas)
    model.data.require_length(2, "A scan for interventions")
    check_limit(n_deltas * len(plan.times), MAX_LENGTH, "The number of deltas times that of times")
    check_limit(
        n_deltas * plan.n_resamples, MAX_TABLE_CELLS, "The number of statistics to resample"
    )
    check_limit(longest_lag(fit), MAX_SCAN_LAG, "For a scan, the longest lag")
    scores, status = scan_series(
        design(specification(model)), kernel_inputs(model), kernel_params(fit), plan
    )
    if status != OK or np.isnan(scores).all():
        raise DegenerateSeriesError(
            "No intervention at these times can be told apart from the model's own terms. Scan "
            "other times, or use a longer series."
        )
    if not plan.n_resamples:
        return Round(fit, plan, scores, np.empty((n_deltas, 0)), 0)
    maxima = partial(scan_maxima, fit, plan)
    return Round(fit, plan, scores, *null_statistics(fit, plan, maxima, job_seed(rng)))


def search(
    fit: INGARCHResults, plan: Plan, rng: RandomSource, level: float, most: int, cleaning: bool
) -> Search:
    """Scan, take up the best significant intervention, and scan again until none is left.

    An intervention is taken up by cleaning the series of it, or else by keeping it in the model.
    """
    source = np.random.default_rng(job_seed(rng)) if plan.n_resamples else None
    result = Search([scan(fit, plan, source)])
    while len(result.findings) < most and (following := _take_up(result, level, cleaning)):
        try:
            result.rounds.append(scan(following, plan, source))
        except DegenerateSeriesError:  # the model now holds every intervention on offer
            break
    return result


def _take_up(result: Search, level: float, cleaning: bool) -> INGARCHResults | None:
    """Record the last round's best intervention that changes anything; return the next fit."""
    last = result.rounds[-1]
    for row in last.ranking:
        if not last.pvalues[row] <= level:
            return None
        effect = last.effect(row)
        with collect_warnings():  # of fits that the user never sees
            following = fit_effects(last.fit, [effect])
            size = float(effect_sizes(following, 1)[0])
            if cleaning:
                counts = cleaned_counts(following, 1, last.plan.as_tscount)
                if np.array_equal(counts, last.fit.model.data.as_floats(), equal_nan=True):
                    continue
                result.cleaned.append(counts)
            elif size == 0:
                continue
            statistic, pvalue = float(last.statistics[row]), float(last.pvalues[row])
            result.findings.append(Finding(effect, size, statistic, pvalue))
            return _refitted(last.fit, counts) if cleaning else following
    return None


def _refitted(fit: INGARCHResults, counts: Floats) -> INGARCHResults | None:
    try:
        return fit_quietly(
            fit.model.with_data(fit.model.data.with_counts(counts)), estimator_of(fit)
        )
    except CountinarError:  # cleaning has left nothing to fit, such as zeros alone
        return None


def longest_lag(fit: INGARCHResults) -> int:
    """The longest lag through which an effect feeds back. In a gap a mean stands in for a count."""
    spec = specification(fit.model)
    return max(spec.mean_lags + (spec.obs_lags if fit.model.data.n_missing else ()), default=0)


def scan_maxima(fit: INGARCHResults, plan: Plan, paths: Ints, thetas: Floats) -> Floats:
    """For each path at its own parameters, the largest statistic of each delta."""
    return scan_block(
        design(specification(fit.model)), kernel_inputs(fit.model), paths, thetas, plan
    )


def null_statistics(
    fit: INGARCHResults, plan: Plan, statistics: Callable[[Ints, Floats], Floats], seed: int
) -> tuple[Floats, int]:
    """The parametric bootstrap: a row for each statistic, and how many series were replaced.

    `statistics` maps series drawn from the fit, and their parameters, to a row for each series.
    """
    kept, drawn, n_failed = [], 0, 0
    while (wanted := plan.n_resamples + n_failed - drawn) > 0:
        task = partial(_null_chunk, fit, plan, statistics, seed, drawn)
        maxima = np.concatenate(
            run_chunks(task, wanted, n_jobs=plan.n_jobs, cells=len(fit.model.data), label="scans")
        )
        kept.append(maxima[~np.isnan(maxima).all(axis=1)])
        drawn, n_failed = drawn + wanted, n_failed + wanted - len(kept[-1])
        if n_failed > _MAX_FAILURES * plan.n_resamples + 100:
            raise EstimationError(
                f"{n_failed} of {drawn} bootstrap series could not be fitted. The fitted model "
                "gives degenerate series; use a longer series or a simpler model."
            )
    if n_failed:
        warn(
            f"{n_failed} bootstrap series could not be fitted and were replaced.", ResamplingWarning
        )
    return np.ascontiguousarray(np.concatenate(kept).T), n_failed


def _null_chunk(
    fit: INGARCHResults,
    plan: Plan,
    statistics: Callable[[Ints, Floats], Floats],
    seed: int,
    offset: int,
    first: int,
    count: int,
) -> Floats:
    model = fit.model
    paths = fit.bootstrap_samples(seed, offset + first, count)
    if plan.refit:
        thetas, statuses = fit_kernel_params(model, paths, estimator_of(fit))
    else:
        thetas, statuses = np.tile(kernel_params(fit), (count, 1)), np.full(count, OK)
    maxima = statistics(paths, thetas)
    maxima[statuses != OK] = np.nan
    return maxima
