"""The size and the power of tests, by simulation."""

import html
import importlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from countinar.core._arguments import check_integer, check_level, check_resamples
from countinar.core._errors import (
    EstimationError,
    ParameterError,
    ResamplingWarning,
    warn,
)
from countinar.core._limits import MAX_LENGTH, MAX_TABLE_CELLS, check_limit
from countinar.core._random import job_seed, replicate_rng
from countinar.core._runner import run_chunks
from countinar.core._tables import Table
from countinar.core._types import Floats, RandomSource
from countinar.stats._result import oriented, tie_bar, upper_critical_value
from countinar.workflows._study_blocks import Tally, join, make_block_form, make_sampler, run_block


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RejectionRate:
    """How often a test rejected in a simulation study.

    Attributes
    ----------
    rate : float or numpy.ndarray
        The share of rejections among the replicates that did not fail; an array for several levels.
    standard_error : float or numpy.ndarray
        Its Monte Carlo standard error, with that of a simulated critical value included.
    level : float or numpy.ndarray
    method : {"plain", "warp speed", "size-adjusted"}
    n, replications : int
        The length of a series, and the number of series.
    n_failed : int
        Replicates on which the test was undefined.
    statistics, pvalues : numpy.ndarray
        One for each replicate, NaN where it failed. A response surface gives no p-values.
    null_statistics : numpy.ndarray or None
        The pooled resamples of a warp-speed study, or the statistics under the null process.
    critical_value : float, numpy.ndarray or None
        The value taken from `null_statistics`.
    """

    rate: Any
    standard_error: Any
    level: Any
    method: str
    n: int
    replications: int
    n_failed: int
    statistics: Floats
    pvalues: Floats
    null_statistics: Floats | None = None
    critical_value: Any = None

    def to_frame(self) -> pd.DataFrame:
        """A row for each level, with the rate and its standard error."""
        columns = {"rate": self.rate, "standard_error": self.standard_error}
        if self.critical_value is not None:
            columns["critical_value"] = self.critical_value
        return pd.DataFrame(columns, index=pd.Index(np.atleast_1d(self.level), name="level"))

    def __repr__(self) -> str:
        frame = self.to_frame().reset_index()
        table = Table([name.replace("_", " ") for name in frame], frame.to_numpy().tolist())
        failed = f", of which {self.n_failed:,} failed" if self.n_failed else ""
        method = "" if self.method == "plain" else f" ({self.method})"
        title = f"Rejections in {self.replications:,} series of length {self.n}"
        return f"{title}{failed}{method}\n{table}"

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"


def rejection_rate(
    process: Any,
    test: Any,
    n: int,
    replications: int = 1000,
    warp_speed: bool = False,
    *,
    level: Any = 0.05,
    null: Any = None,
    start: Any = None,
    rng: RandomSource = None,
    n_jobs: int | None = None,
) -> Any:
    """Estimate the size or the power of a test by simulation.

    Parameters
    ----------
    process : Process or callable
        What the series are drawn from: a process of ours, or a function of ``(n, rng)``.
    test : callable, or a list or dict of them
        A test from `countinar.stats`, a ``functools.partial`` of one, or the result of
        `countinar.stats.after_fit`: these run compiled. Or any function of a series that returns
        a `TestResult` or a p-value; if it has an argument ``rng`` it gets the replicate's own
        generator. Several tests see the same series, and share their fits.
    n : int
        The length of a series.
    replications : int
        The number of series.
    warp_speed : bool
        Draw one resample for each series and pool them for one critical value, which costs two
        fits a series in place of a whole bootstrap. Tests that do not resample are unaffected.
    level : float or sequence of float
        The significance.
    null : Process or callable, optional
        Gives size-adjusted power: the statistic's critical value is taken from as many
        independent series of this process.
    start : int or sequence of int, optional
        The counts before the first one, oldest first. By default the series are stationary.
    rng : int or numpy.random.Generator, optional
        Source of randomness. A seed gives the same result for every `n_jobs` and backend.
    n_jobs : int, optional
        The number of threads; every core by default.

    Returns
    -------
    RejectionRate
        Or a list or dict of them, like `test`.

    Examples
    --------
    >>> import countinar as ci
    >>> from functools import partial
    >>> process = ci.processes.INARProcess([0.5], ci.laws.Poisson(2))
    >>> test = partial(ci.stats.serial_test, method="asymptotic")
    >>> ci.rejection_rate(process, test, n=100, replications=2000, rng=1).rate > 0.99
    True
    """
    n = check_integer(n, "n", minimum=1, limit=MAX_LENGTH)
    replications = check_resamples(replications, "replications")
    several_levels = np.ndim(level) > 0
    levels = [check_level(value) for value in (level if several_levels else [level])]
    if isinstance(test, Mapping):
        tests = dict(test)
    else:
        tests = dict(enumerate(test)) if isinstance(test, list | tuple) else {None: test}
    if not tests or not levels:
        raise ParameterError("Give at least one test and one level.")
    if not isinstance(warp_speed, bool | np.bool_):
        raise ParameterError(f"warp_speed must be True or False; got {warp_speed!r}.")
    if warp_speed and null is not None:
        raise ParameterError("warp_speed and null both supply the critical value. Choose one.")
    check_limit(
        replications * len(tests), MAX_TABLE_CELLS, "replications times the number of tests"
    )
    forms = [make_block_form(one) for one in tests.values()]
    # Loaded inside the first chunk, it would make every replicate look slow to the runner.
    importlib.import_module("scipy.special")
    seeds = replicate_rng(job_seed(rng), 0)

    def prepare(source: Any, name: str) -> Any:
        sampler = make_sampler(source, name, n, start, job_seed(seeds))
        # Size adjustment needs the statistics alone, so a test may keep its resamples to one.
        lean = bool(warp_speed) or null is not None
        return partial(run_block, sampler, forms, job_seed(seeds), lean, levels)

    def run(task: Any) -> list[Tally]:
        chunks = run_chunks(task, replications, n_jobs=n_jobs, cells=n, label="series")
        return [join(tallies) for tallies in zip(*chunks, strict=True)]

    task = prepare(process, "process")
    references = [None] * len(tests) if null is None else run(prepare(null, "null"))
    results = {
        key: _summarise(tally, reference, n, np.array(levels), several_levels, key)
        for key, tally, reference in zip(tests, run(task), references, strict=True)
    }
    if warp_speed and all(result.method == "plain" for result in results.values()):
        raise ParameterError(
            "warp_speed needs a test that resamples: use method='bootstrap' or 'permutation', or "
            "return a TestResult with a null_distribution. Otherwise leave warp_speed out."
        )
    if isinstance(test, Mapping):
        return results
    return list(results.values()) if isinstance(test, list | tuple) else results[None]


def _summarise(
    tally: Tally, reference: Tally | None, n: int, levels: Floats, several: bool, key: Any
) -> RejectionRate:
    subject = "The test" if key is None else f"Test {key!r}"
    pool = tally.resampled if reference is None else reference.statistics
    usable = ~np.isnan(tally.statistics)
    if pool is None and tally.decisions is None:
        usable &= ~np.isnan(tally.pvalues)
    used = _count_usable(usable, subject, "replicates")

    pvalues, critical, pool_variance = tally.pvalues, None, np.zeros(len(levels))
    if pool is not None:
        # A series that failed has no resample, and was counted above.
        drawn = pool[usable] if reference is None else pool
        _count_usable(
            ~np.isnan(drawn), subject, "resamples" if reference is None else "null series"
        )
        pvalues, critical, pool_variance = _against_pool(tally, drawn[~np.isnan(drawn)], levels)
    if pool is None and tally.decisions is not None:
        rate = tally.decisions[usable].mean(axis=0)
    else:
        rate = _share_at_most(pvalues[usable], levels)

    def shaped(values: Any) -> Any:
        return values if several or values is None else float(values[0])

    return RejectionRate(
        rate=shaped(rate),
        standard_error=shaped(np.sqrt(rate * (1 - rate) / used + pool_variance)),
        level=shaped(levels),
        method="plain" if pool is None else "warp speed" if reference is None else "size-adjusted",
        n=n,
        replications=len(usable),
        n_failed=len(usable) - used,
        statistics=np.where(usable, tally.statistics, np.nan),
        pvalues=np.where(usable, pvalues, np.nan),
        null_statistics=pool,
        critical_value=shaped(critical),
    )


def _count_usable(usable: np.ndarray, subject: str, what: str) -> int:
    used, total = int(np.count_nonzero(usable)), len(usable)
    if not used:
        raise EstimationError(
            f"{subject} failed on all {total:,} {what}. Run it on one simulated series to see why."
        )
    if used < total:
        warn(
            f"{subject} failed on {total - used:,} of {total:,} {what} (on constant series, for "
            "instance), and they were left out.",
            ResamplingWarning,
        )
    return used


def _share_at_most(pvalues: Floats, levels: Floats) -> Floats:
    # A resampled p-value that equals the level must not miss it by rounding.
    return np.searchsorted(np.sort(pvalues), levels * (1 + 1e-12), side="right") / len(pvalues)


def _against_pool(tally: Tally, pool: Floats, levels: Floats) -> tuple[Floats, Floats, Floats]:
    """P-values and critical values from null statistics, and the variance that these add."""
    tail, size = tally.tail or "upper", len(pool)
    ordered = np.sort(oriented(pool, tail))
    scale = min(1.0, float(np.abs(pool).mean()))  # the pgf statistic can be tiny
    extreme = size - np.searchsorted(ordered, tie_bar(oriented(tally.statistics, tail), scale))
    pvalues = np.where(np.isnan(tally.statistics), np.nan, (1 + extreme) / (1 + size))
    critical = np.array([upper_critical_value(ordered, level) for level in levels])
    # The level that a simulated critical value really has is itself a binomial share. Its error
    # reaches the rate through the slope of the power curve, taken over two standard errors.
    step = 2 * np.sqrt(levels * (1 - levels) / size)
    known = pvalues[~np.isnan(pvalues)]
    swing = _share_at_most(known, levels + step) - _share_at_most(known, levels - step)
    return pvalues, -critical if tail == "lower" else critical, (swing / 4) ** 2
