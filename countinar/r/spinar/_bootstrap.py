"""spINAR's bootstrap, and how it prints."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from countinar._ext.bindings.inar import steps_to_forget
from countinar.core._arguments import check_choice, check_integer, check_level, check_resamples
from countinar.core._errors import EstimationError, ParameterError
from countinar.core._limits import MAX_LENGTH, MAX_TABLE_CELLS, check_limit
from countinar.core._random import job_seed
from countinar.core._runner import run_chunks
from countinar.core._status import OK
from countinar.core._types import Floats, Ints, RandomSource, SeriesLike
from countinar.inference._bootstrap import stack_padded, used_width, warn_of_failures
from countinar.laws._base import Law
from countinar.laws._tabulated import Tabulated
from countinar.models.inar._model import INAR
from countinar.processes._inar import run_paths
from countinar.r._lists import RList
from countinar.r._printing import table
from countinar.r.spinar import _semiparametric
from countinar.r.spinar._common import check_flag, constant_estimate, model_of
from countinar.r.spinar._parametric import Estimator
from countinar.r.spinar._simulation import PRERUN


class SpinarBoot(RList):
    """What `spinar_boot` returns. It prints as in R.

    Attributes
    ----------
    x_star : numpy.ndarray
        The bootstrap series, one to a column.
    parameters_star : numpy.ndarray
        Their estimates, one to a row, padded with zeros.
    bs_ci_percentile, bs_ci_hall : pandas.DataFrame
        The rows ``lower`` and ``upper``, with a column for each parameter.

    Examples
    --------
    >>> import countinar as ci
    >>> from countinar.r import spinar
    >>> strikes = ci.datasets.load("strikes")
    >>> spinar.spinar_boot(strikes, 1, 20, "sp", rng=1)["x_star"].shape
    (108, 20)
    """

    def __repr__(self) -> str:
        n, resamples = self["x_star"].shape
        hall, percentile = _interval_lines(self["bs_ci_hall"], self["bs_ci_percentile"])
        return "\n".join(
            [
                f"spinar_boot object (B={resamples}, n={n}) with element(s)",
                ", ".join(f'"{name}"' for name in self),
                "",
                "Hall's Bootstrap Percentile Confidence Intervals for Parameters:",
                *hall,
                "",
                "Bootstrap Percentile Confidence Intervals for Parameters:",
                *percentile,
            ]
        )


def spinar_boot(
    x: SeriesLike,
    p: int,
    B: int,
    setting: str,
    type: str = "mom",
    distr: str = "poi",
    M: int | None = None,
    level: float = 0.05,
    progress: bool = True,
    *,
    search: str = "local",
    compat: bool = False,
    rng: RandomSource = None,
    n_jobs: int | None = None,
) -> SpinarBoot:
    """Fit an INAR(p) model, simulate series from the fit, and fit each of them.

    Parameters
    ----------
    x : array_like
        At least p + 1 counts, none missing.
    p : int
        The order. Unlike in R it may be above 2.
    B : int
        The number of series.
    setting : {"sp", "p"}
        Estimate as `spinar_est` does, or as `spinar_est_param`.
    type, distr : str
        As for `spinar_est_param`, under the setting "p".
    M : int, optional
        Under "p", draw innovations of at most M. By default there is no cut; R cuts at 100.
    level : float
        The error rate of the intervals: 0.05 gives 95% intervals.
    progress : bool
        Whether a long job may show a progress bar.
    search : {"local", "global"}
        As for `spinar_est`.
    compat : bool
        As for `spinar_est_param`.
    rng : int or numpy.random.Generator, optional
        Source of randomness. A seed gives the same result for every `n_jobs` and backend.
    n_jobs : int, optional
        The number of threads; every core by default.

    Returns
    -------
    SpinarBoot

    Examples
    --------
    >>> import countinar as ci
    >>> from countinar.r import spinar
    >>> boot = spinar.spinar_boot(ci.datasets.load("earthquakes"), 1, 200, "p", rng=1)
    >>> boot.x_star.shape, boot.parameters_star.shape
    ((107, 200), (200, 2))
    """
    resamples, level = check_resamples(B, "B"), check_level(level)
    parametric = check_choice(setting, "setting", ("sp", "p")) == "p"
    estimator = Estimator(type, distr, compat)
    cut = None if M is None else check_integer(M, "M", limit=MAX_TABLE_CELLS)
    label = "bootstrap" if check_flag(progress, "progress") else ""
    model = estimator.model(x, p) if parametric else model_of(x, p)
    n, p = len(model.data), model.p
    check_limit(n * resamples, MAX_LENGTH, "The length of the series times B", "Lower B.")

    if parametric:
        estimate = estimator.estimate(model)
        law = estimator.law(estimate) if cut is None else _cut(estimator.law(estimate), cut)
    else:
        estimate = _semiparametric.estimate(model, 0, 0, search)
        law = Tabulated(estimate[p:])
    size = "B times the number of parameters"
    check_limit(resamples * len(estimate), MAX_TABLE_CELLS, size, "Lower B.")

    task = _Job(model, estimator if parametric else None, search, estimate[:p], law, job_seed(rng))
    chunks = run_chunks(task, resamples, n_jobs=n_jobs, cells=n + len(estimate), label=label)
    paths = np.concatenate([paths for paths, _ in chunks])
    if not len(paths):
        raise EstimationError("No bootstrap series could be fitted. Use a simpler model.")
    warn_of_failures(resamples - len(paths), resamples)
    return summarise(
        estimate, paths.T, stack_padded([rows for _, rows in chunks], len(estimate)), level
    )


def summarise(estimate: Floats, series: Ints, draws: Floats, level: float) -> SpinarBoot:
    """Add the intervals, whose ends are order statistics by spINAR's rule."""
    width = used_width(draws, len(estimate))
    draws, count = draws[:, :width], len(draws)
    outside = count * level / 2
    if outside >= 0.5 and math.isclose(outside, round(outside)):
        ranks = round(outside), count - round(outside)
    else:
        first = max(1, math.floor((count + 1) * level / 2 + 1e-9))
        ranks = first, count + 1 - first
    ends = np.sort(draws, axis=0)[np.subtract(ranks, 1)]
    reflected = 2 * np.pad(estimate, (0, width - len(estimate))) - ends[::-1]
    return SpinarBoot(
        {
            "x_star": series,
            "parameters_star": draws,
            "bs_ci_percentile": pd.DataFrame(ends, index=["lower", "upper"]),
            "bs_ci_hall": pd.DataFrame(reflected, index=["lower", "upper"]),
        }
    )


@dataclass(frozen=True)
class _Job:
    """Draws and fits a chunk of series. `estimator` is None in the semi-parametric setting."""

    model: INAR
    estimator: Estimator | None
    search: str
    alpha: Floats
    law: Law
    seed: int

    def __call__(self, first: int, count: int) -> tuple[Ints, Floats]:
        n, p = len(self.model.data), self.model.p
        prerun = int(min(PRERUN, 2 * steps_to_forget(self.alpha)))
        empty = np.zeros(p, dtype=np.int64)
        paths = run_paths(self.alpha, self.law, empty, prerun, n, self.seed, first, count)
        if self.estimator is None:
            rows, statuses = self.model.fit_batch(paths, search=self.search)
            rows, convention = stack_padded([rows], p + 1), constant_estimate(p, [1.0])
        else:
            rows, statuses = self.estimator.estimate_rows(self.model, paths)
            convention = self.estimator.constant(p)
        constant = (paths == paths[:, :1]).all(axis=1)
        rows[constant] = np.pad(convention, (0, rows.shape[1] - len(convention)))
        kept = constant | (statuses == OK)
        return paths[kept], rows[kept]


def _cut(law: Law, largest: int) -> Law:
    pmf = law.table()[: largest + 1]
    if not pmf.sum() > 0:
        raise ParameterError(f"The innovations are all but never {largest} or less. Leave M out.")
    return Tabulated(pmf / pmf.sum())


def _interval_lines(hall: Floats, percentile: Floats) -> tuple[list[str], list[str]]:
    """The two tables, whose columns share their widths."""
    ends = np.concatenate([hall, percentile]).T
    columns = {str(j): [f"{end:.4f}" for end in column] for j, column in enumerate(ends, start=1)}
    header, *rows = table(["lower:", "upper:"] * 2, columns)
    rows = [row + " " for row in rows]
    return [header, *rows[:2]], [header, *rows[2:]]
