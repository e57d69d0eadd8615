"""One model for each of many series, with the results in tidy frames."""

from __future__ import annotations

import inspect
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from countinar.core._arguments import check_integer, check_level
from countinar.core._errors import DataWarning, ParameterError, warn
from countinar.core._limits import MAX_STEPS
from countinar.core._random import job_seed
from countinar.core._runner import run_chunks
from countinar.core._tables import Summary, Table
from countinar.core._types import RandomSource
from countinar.stats._batch import unwrap
from countinar.workflows._user_models import ModelMaker, check_maker
from countinar.workflows.panel._fit_job import CRITERIA, ForecastBlock, Job, Piece, Test
from countinar.workflows.panel._fits import FAILED, STATUSES, batches_tables
from countinar.workflows.panel._tables import read_panel

_TEST_COLUMNS = ["series", "test", "statistic", "pvalue", "reason"]
_FORECAST_COLUMNS = ["series", "step", "time", "mean", "median", "lower", "upper"]
_ABSENT_ROWS = (
    'Some times have no row. If nothing happened then, as on days without sales, pass gaps="zero" '
    "to fit_many. Only if their counts are unknown: "
)
# pandas takes longer to build these than the kernels take to fit a hundred series.
_STATUS_TYPE = pd.CategoricalDtype(STATUSES)
_NO_TESTS = pd.DataFrame(columns=_TEST_COLUMNS)
_NO_FORECASTS = pd.DataFrame(columns=_FORECAST_COLUMNS)
#: A chunk takes about a millisecond to set up.
_LEAST_CHUNK_SECONDS = 0.05
#: The time of a few series says nothing about the time of a batch.
_FEWEST_BATCHED = 32


@dataclass(frozen=True, eq=False, repr=False)
class ManyFits:
    """The outcome of `fit_many`. Every frame names its series in the column ``series``.

    Attributes
    ----------
    status : pandas.DataFrame
        A row for each series: its ``length``, its ``status`` ("ok", "boundary", "not converged",
        "warning" or "failed") and the ``reason``. With `inference`, also ``nobs``, ``llf``,
        ``aic`` and ``bic``.
    estimates : pandas.DataFrame
        A row for each series and ``parameter``, with the ``estimate``. With `inference`, also its
        ``std_error``.
    tests : pandas.DataFrame
        A row for each fitted series and ``test``: ``statistic``, ``pvalue``, and the ``reason`` if
        the test was refused or gave a warning.
    forecasts : pandas.DataFrame
        A row for each series and ``step``: ``time``, ``mean``, ``median``, ``lower``, ``upper``.

    Examples
    --------
    >>> import countinar as ci
    >>> table = {"a": [1, 3, 2, 2], "b": [4, 6, 5, 9]}
    >>> many = ci.fit_many(table, lambda x: ci.INAR(x, 0, "poisson"))
    >>> many.params["lambda"].round(2).to_dict()
    {'a': 2.0, 'b': 6.0}
    """

    status: pd.DataFrame
    estimates: pd.DataFrame
    tests: pd.DataFrame
    forecasts: pd.DataFrame

    @property
    def params(self) -> pd.DataFrame:
        """The estimates with a row for each fitted series and a column for each parameter."""
        series, keys = self.estimates["series"].factorize()
        parameter = self.estimates["parameter"].cat
        table = np.full((len(keys), len(parameter.categories)), np.nan)
        table[series, parameter.codes] = self.estimates["estimate"]
        return pd.DataFrame(table, index=keys.rename("series"), columns=parameter.categories)

    def summary(self) -> Summary:
        """How many series ended with each status."""
        counts = self.status["status"].value_counts(sort=False)
        rows = [(status, count) for status, count in counts.items() if count]
        return Summary(f"Fits of {len(self.status):,} series", [Table(["status", "series"], rows)])

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


def fit_many(
    frame: Any,
    model: ModelMaker,
    n_jobs: int | None = None,
    *,
    series: Hashable = None,
    time: Hashable = None,
    value: Hashable = None,
    fit_options: Mapping[str, Any] | None = None,
    inference: bool = False,
    tests: Test | Sequence[Test] | Mapping[str, Test] = (),
    horizon: int = 0,
    level: float = 0.95,
    rng: RandomSource = None,
    gaps: str | None = None,
) -> ManyFits:
    """Fit a model to each of many series. One bad series never stops the rest.

    Parameters
    ----------
    frame : pandas or polars DataFrame, dict or 2-D array
        Wide, with a column for each series, or long if `series` is given. Empty cells at either
        end of a wide column are padding. In a long frame, a time that a series lacks between two
        that it has is a missing value.
    model : callable
        From a pandas Series, named by its id, to a model. A model class, or a
        `functools.partial` of one, is quickest.
    n_jobs : int, optional
        The number of threads; every core by default.
    series, time, value : str, optional
        The columns of ids, times and counts. ``unique_id``, ``ds`` and ``y`` are recognised.
    fit_options : dict, optional
        Arguments for `fit`. Semi-parametric fits use ``solver="native"``.
    inference : bool
        Also give standard errors, log-likelihoods, AIC and BIC.
    tests : callable, list or dict of callables
        Tests to run on each series, or on its fit if their first parameter is called ``fit``.
    horizon : int
        Steps to forecast.
    level : float
        The coverage of the forecast intervals.
    rng : int or numpy.random.Generator, optional
        Source of randomness. A seed gives the same result for every `n_jobs` and backend.
    gaps : {"zero", "missing"}, optional
        What absent rows mean. With "zero", as for sales, every series runs over the table's whole
        span and is 0 where it has no row, or an empty cell in a wide frame. With "missing", a time
        that all series lack is a missing value too.

    Returns
    -------
    ManyFits

    Examples
    --------
    >>> import countinar as ci
    >>> process = ci.processes.INGARCHProcess(1.0, [0.4], [0.3])
    >>> many = ci.fit_many(process.simulate(200, size=50, rng=1).T, ci.INGARCH, horizon=2)
    >>> many.params.shape, many.forecasts.shape
    ((50, 3), (100, 7))
    """
    check_maker(model)
    job = Job(
        model,
        dict(fit_options or {}),
        bool(inference),
        _named_tests(tests),
        check_integer(horizon, "horizon", limit=MAX_STEPS),
        check_level(level),
        job_seed(rng),
    )
    panel = read_panel(frame, series, time, value, gaps)
    pieces = run_chunks(
        job.run,
        len(panel.keys),
        n_jobs=n_jobs,
        cells=panel.typical_length // 4,  # a series is only copied, so more fit in a chunk
        inputs=lambda first, count: (panel.part(first, count),),
        label="series",
        least_seconds=_LEAST_CHUNK_SECONDS,
        fewest=_FEWEST_BATCHED if batches_tables(model) and not job.tests else 1,
    )
    fits = _assemble(pieces, panel.keys, job.inference)
    if any((piece.statuses == FAILED).any() for piece in pieces):
        if gaps is None:
            reasons = fits.status["reason"]
            lacks_rows = panel.has_absent_rows() & reasons.str.contains("has a missing value")
            fits.status["reason"] = reasons.mask(lacks_rows, _ABSENT_ROWS + reasons)
        failed = fits.status[fits.status["status"] == "failed"]
        warn(
            f"{len(failed):,} of {len(fits.status):,} series could not be fitted; .status has the "
            f"reasons. The first is {failed['series'].iloc[0]}: {failed['reason'].iloc[0]}",
            DataWarning,
        )
    return fits


def _named_tests(tests: Any) -> dict[str, tuple[Test, bool]]:
    if not isinstance(tests, Mapping):
        listed = list(tests) if isinstance(tests, list | tuple) else [tests]
        tests = {getattr(unwrap(test)[0], "__name__", "test"): test for test in listed}
        if len(tests) < len(listed):
            raise ParameterError("Two tests have one name. Pass a dict from names to tests.")
    if not all(map(callable, tests.values())):
        raise ParameterError("tests must be functions, such as countinar.stats.serial_test.")
    return {
        name: (test, next(iter(inspect.signature(test).parameters), "") == "fit")
        for name, test in tests.items()
    }


def _assemble(pieces: list[Piece], keys: pd.Index, inference: bool) -> ManyFits:
    def joined(field: str) -> np.ndarray:
        return np.concatenate([getattr(piece, field) for piece in pieces])

    keys = keys.to_flat_index()
    status = {
        "series": keys,
        "length": joined("lengths"),
        "status": pd.Categorical.from_codes(joined("statuses"), dtype=_STATUS_TYPE),
        "reason": joined("reasons"),
    }
    names = pd.Index(list(dict.fromkeys(chain.from_iterable(piece.names for piece in pieces))))
    places = {name: code for code, name in enumerate(names)}
    codes = [
        np.array([places[name] for name in piece.names], dtype=np.int32)[piece.codes]
        for piece in pieces
    ]
    estimates = {
        "series": keys.repeat(joined("sizes")),
        "parameter": pd.Categorical.from_codes(np.concatenate(codes), names),
        "estimate": joined("estimates"),
    }
    if inference:
        estimates["std_error"] = joined("errors")
        status |= zip(CRITERIA, joined("criteria").T, strict=True)
        status["nobs"] = pd.array(status["nobs"], dtype="Int64")
    tests = _NO_TESTS.copy()
    if rows := [row for piece in pieces for row in piece.tests]:
        tests = pd.DataFrame(rows, columns=_TEST_COLUMNS)
        tests["series"] = keys[tests["series"].to_numpy()]
    forecasts = _forecast_table([block for piece in pieces for block in piece.forecasts], keys)
    return ManyFits(
        pd.DataFrame(status, copy=False), pd.DataFrame(estimates, copy=False), tests, forecasts
    )


def _forecast_table(blocks: list[ForecastBlock], keys: pd.Index) -> pd.DataFrame:
    if not blocks:
        return _NO_FORECASTS.copy()
    numbers, times, means, quantiles = zip(*blocks, strict=True)
    series, steps = np.concatenate(numbers), np.arange(len(times[0]))
    order = np.argsort(series, kind="stable")
    block = np.repeat(np.arange(len(blocks)), list(map(len, numbers)))[order]
    lower, median, upper = np.concatenate(quantiles)[order].reshape(-1, 3).T
    columns = (
        keys[series[order]].repeat(len(steps)),
        np.tile(steps + 1, len(series)),
        times[0].append(list(times[1:])).take((len(steps) * block[:, None] + steps).ravel()),
        np.concatenate(means)[order].ravel(),
        median,
        lower,
        upper,
    )
    return pd.DataFrame(dict(zip(_FORECAST_COLUMNS, columns, strict=True)))
