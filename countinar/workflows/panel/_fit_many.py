"""One model for each of many series, with the results in tidy frames."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from countinar.core._arguments import check_integer, check_level
from countinar.core._errors import DataWarning, ParameterError, collect_warnings, warn
from countinar.core._limits import MAX_STEPS
from countinar.core._random import default_source, job_seed, replicate_rng
from countinar.core._runner import run_chunks
from countinar.core._tables import Summary, Table
from countinar.core._types import RandomSource
from countinar.inference._pmf_rows import intervals, quantiles
from countinar.stats._batch import unwrap
from countinar.workflows._user_models import ModelMaker, check_maker
from countinar.workflows.panel._fits import STATUSES, SeriesFit, describe, fit_panel
from countinar.workflows.panel._tables import Panel, read_panel

Test = Callable[..., Any]

_TEST_COLUMNS = ["series", "test", "statistic", "pvalue", "reason"]
_FORECAST_COLUMNS = ["series", "step", "time", "mean", "median", "lower", "upper"]
_ABSENT_ROWS = (
    'Some times have no row. If nothing happened then, as on days without sales, pass gaps="zero" '
    "to fit_many. Only if their counts are unknown: "
)
_CRITERIA = ["nobs", "llf", "aic", "bic"]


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
    job = _Job(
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
        cells=panel.typical_length,
        inputs=lambda first, count: (panel.part(first, count),),
        label="series",
    )
    fits = _assemble(pieces, panel.keys, job.inference)
    if gaps is None:
        reasons = fits.status["reason"]
        lacks_rows = panel.has_absent_rows() & reasons.str.contains("has a missing value")
        fits.status["reason"] = reasons.mask(lacks_rows, _ABSENT_ROWS + reasons)
    failed = fits.status[fits.status["status"] == "failed"]
    if len(failed):
        warn(
            f"{len(failed):,} of {len(fits.status):,} series could not be fitted; .status has the "
            f"reasons. The first is {failed['series'].iloc[0]}: {failed['reason'].iloc[0]}",
            DataWarning,
        )
    return fits


@dataclass(frozen=True)
class _Piece:
    """The results for one chunk, kept compact. Series are known by their number."""

    lengths: list[int]
    statuses: list[str]
    reasons: list[str]
    layouts: list[tuple[str, ...]]
    estimates: np.ndarray
    errors: list[np.ndarray]
    criteria: list[tuple[float, ...]]
    tests: list[tuple[Any, ...]]
    forecasts: list[tuple[Any, ...]]


@dataclass(frozen=True)
class _Job:
    maker: ModelMaker
    options: dict[str, Any]
    inference: bool
    tests: dict[str, tuple[Test, bool]]
    horizon: int
    level: float
    seed: int

    def run(self, first: int, count: int, panel: Panel) -> _Piece:
        from joblib import parallel_config

        with parallel_config(n_jobs=1):  # the series themselves already fill the cores
            attempts = fit_panel(panel, self.maker, self.options, needs_index=self.horizon > 0)
            extras: tuple[list[Any], ...] = ([], [], [], [])
            if self.inference or self.tests or self.horizon:
                for number, attempt in enumerate(attempts, first):
                    with default_source(replicate_rng(self.seed, number)):
                        self._follow_up(number, attempt, *extras)
        layouts: dict[tuple[str, ...], tuple[str, ...]] = {}
        return _Piece(
            [len(attempt.member.values) for attempt in attempts],
            [attempt.status for attempt in attempts],
            [attempt.reason for attempt in attempts],
            [layouts.setdefault(attempt.names, attempt.names) for attempt in attempts],
            np.concatenate([attempt.values for attempt in attempts]),
            *extras,
        )

    def _follow_up(self, number: int, attempt: SeriesFit, *extras: list[Any]) -> None:
        errors, criteria, tests, forecasts = extras
        fitted = attempt.status != "failed"
        if self.inference:
            found = _guarded(attempt, "Inference", _inference) if fitted else None
            errors.append(found[0] if found else np.full(len(attempt.values), np.nan))
            criteria.append(found[1] if found else (np.nan,) * len(_CRITERIA))
        if fitted:
            for name, (test, takes_fit) in self.tests.items():
                tests.append((number, name, *_run_test(test, takes_fit, attempt)))
            if self.horizon:
                rows = _guarded(attempt, "The forecast", self._forecast) or ()
                forecasts.extend((number, *row) for row in rows)
        attempt.finished = None  # its cached tables would pile up over a chunk

    def _forecast(self, fit: Any) -> list[tuple[Any, ...]]:
        forecast = fit.forecast(self.horizon)
        steps = range(1, self.horizon + 1)
        times = [len(fit.model.data) + step - 1 for step in steps]
        columns = (
            forecast.distribution.mean,
            quantiles(forecast.pmf, 0.5),
            *intervals(forecast.pmf, self.level, "quantiles").T,
        )
        labels = times if forecast.index is None else forecast.index
        return list(zip(steps, labels, *(column.tolist() for column in columns), strict=True))


def _inference(fit: Any) -> tuple[np.ndarray, tuple[float, ...]]:
    return fit.bse.to_numpy(), (fit.nobs, fit.llf, fit.aic, fit.bic)


def _guarded(attempt: SeriesFit, what: str, compute: Callable[[Any], Any]) -> Any:
    """`compute` on the series' fit. Trouble goes into its reason, and gives None."""
    outcome, notes = None, []
    with collect_warnings() as warned:
        try:
            outcome = compute(attempt.finished)
        except Exception as error:
            notes.append(f"{what} failed: {describe(error)}")
    notes += [str(warning) for warning in warned if str(warning) not in attempt.reason]
    if notes:
        attempt.reason = " ".join([attempt.reason, *notes]).strip()
        attempt.status = "warning" if attempt.status == "ok" else attempt.status
    return outcome


def _run_test(test: Test, takes_fit: bool, attempt: SeriesFit) -> tuple[float, float, str]:
    with collect_warnings() as warned:
        try:
            result: Any = test(attempt.finished if takes_fit else attempt.member.series())
            pvalue = float(getattr(result, "pvalue", result))
            return float(getattr(result, "statistic", np.nan)), pvalue, " ".join(map(str, warned))
        except Exception as error:
            return np.nan, np.nan, describe(error)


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


def _assemble(pieces: list[_Piece], keys: pd.Index, inference: bool) -> ManyFits:
    def joined(field: str) -> list[Any]:
        return list(chain.from_iterable(getattr(piece, field) for piece in pieces))

    keys = keys.to_flat_index()
    status = pd.DataFrame(
        {
            "series": keys,
            "length": joined("lengths"),
            "status": pd.Categorical(joined("statuses"), STATUSES),
            "reason": joined("reasons"),
        }
    )
    layouts = joined("layouts")
    names = pd.Index(list(dict.fromkeys(chain.from_iterable(dict.fromkeys(layouts)))))
    codes = {layout: names.get_indexer(list(layout)) for layout in set(layouts)}
    estimates = pd.DataFrame(
        {
            "series": keys.repeat(list(map(len, layouts))),
            "parameter": pd.Categorical.from_codes(
                np.concatenate([codes[layout] for layout in layouts]), names
            ),
            "estimate": np.concatenate([piece.estimates for piece in pieces]),
        }
    )
    if inference:
        estimates["std_error"] = np.concatenate(joined("errors"))
        status[_CRITERIA] = joined("criteria")
        status["nobs"] = status["nobs"].astype("Int64")
    tests = pd.DataFrame(joined("tests"), columns=_TEST_COLUMNS)
    forecasts = pd.DataFrame(joined("forecasts"), columns=_FORECAST_COLUMNS)
    for table in (tests, forecasts):
        table["series"] = keys[table["series"].to_numpy(dtype=np.int64)]
    return ManyFits(status, estimates, tests, forecasts)
