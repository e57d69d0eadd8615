"""Automatic forecasts for a whole table of series."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from functools import partial, reduce
from typing import Any

from countinar.core._arguments import check_integer
from countinar.core._errors import DataWarning, ParameterError, warn
from countinar.core._limits import MAX_STEPS, check_limit
from countinar.core._random import as_generator
from countinar.core._runner import run_chunks
from countinar.core._types import RandomSource
from countinar.models.auto._seasons import read_periods
from countinar.workflows.panel._forecast_inputs import Block, PanelInputs
from countinar.workflows.panel._forecast_passes import Plan, forecast_block
from countinar.workflows.panel._many_forecasts import ManyForecasts
from countinar.workflows.panel._partitioned import PartitionedInputs, is_partitioned

#: Series times steps. Each takes 168 bytes.
MAX_FORECASTS = 5 * 10**7


def forecast_many(
    frame: Any,
    horizon: int,
    period: Any = None,
    pool: bool = True,
    gaps: str | None = None,
    exog: Any = None,
    future: Any = None,
    rng: RandomSource = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    *,
    exposure: Any = None,
    series: Hashable = None,
    time: Hashable = None,
    value: Hashable = None,
) -> ManyForecasts:
    r"""Forecast the distribution of every series in a table, with no model to choose.

    Every series gets a forecast, however short or sparse. Only one with impossible values fails,
    and it fails alone.

    Parameters
    ----------
    frame : pandas, polars or Dask DataFrame, Series, dict or array
        Wide, with a column for each series, or long if `series` is given. Dask's own scheduler
        runs the work on a Dask frame, so `n_jobs` and `progress` then have no effect.
    horizon : int
        Steps to forecast, from the table's last time.
    period : float or list of float, optional
        The length of each season, or 1 for none. By default it is read from the dates; given two
        cycles, days get the year besides the week, and hours the week besides the day.
    pool : bool
        Learn from the whole table: its common movements, which kinds of dynamics suit it, and the
        effects of covariates. If false, no series affects another.
    gaps : {"zero", "missing"}, optional
        What absent rows and empty cells mean. By default they are unknown counts. With "zero", as
        for sales, a time with no row also keeps the latest covariates and exposure.
    exog : str, list of str, DataFrame or dict, optional
        Covariates, such as price, promotion or holiday. Name columns of `frame`; or give a frame
        with a column for each covariate that all series share; or a dict from each name to a
        frame of times by series, or to one shared Series.
    future : DataFrame or dict, optional
        The covariates and exposure at the next `horizon` times, by their names: a long table with
        the id and time columns of `frame`, or as for `exog`. With a long `frame` and no `exog`,
        the other columns that the two share are the covariates.
    rng : int or numpy.random.Generator, optional
        Has no effect: nothing is simulated, so every run gives the same result.
    n_jobs : int, optional
        The number of threads; every core by default. It does not change the result.
    progress : bool, optional
        Whether to show progress. By default only long jobs do, in a terminal or a notebook.
    exposure : str, Series or DataFrame, optional
        A multiplier of the mean, such as days open or population: a column of `frame`, a frame of
        times by series, or a Series by time or by series. Unless it is by series, `future` needs
        it too, under the column's name or else "exposure".
    series, time, value : str, optional
        The columns of ids, times and counts. ``unique_id``, ``ds`` and ``y`` are recognised.

    Returns
    -------
    ManyForecasts

    Raises
    ------
    CovariateError
        If future covariates or exposure are left out.
    ParameterError
        If a series has two rows for one time.

    Warns
    -----
    DataWarning
        If a series failed, or if absent rows may be zeros.

    See Also
    --------
    AutoINGARCH : The same for one series, as a model.

    Notes
    -----
    Each series is run through 256 filters of the form

    .. math:: \log \lambda_t = \log e_t + z_t^\top \beta + \gamma f_t + \delta s_t + \mu_t + a_t,

    with exposure :math:`e`, covariates :math:`z`, the panel's common factor :math:`f`, a season
    :math:`s`, a level :math:`\mu` that is a random walk and a swing :math:`a` that dies away.
    Counts are negative binomial. The forecast is the filters' mixture, with weights that are a
    prior learnt from the panel times the square root of each one's likelihood.

    References
    ----------
    West, M., Harrison, P. J. and Migon, H. S. (1985). Dynamic generalized linear models and
    Bayesian forecasting. *Journal of the American Statistical Association* 80, 73-83.

    Examples
    --------
    >>> import countinar as ci
    >>> process = ci.processes.INGARCHProcess(1.0, [0.4], [0.3])
    >>> forecasts = ci.forecast_many(process.simulate(60, size=20, rng=1).T, 3)
    >>> forecasts.quantile(0.9).shape, forecasts.total().prob_above(15).shape
    ((3, 20), (20,))
    """
    horizon = check_integer(horizon, "horizon", minimum=1, limit=MAX_STEPS)
    for name, flag in (("pool", pool), ("progress", progress or False)):
        if flag not in (True, False):
            raise ParameterError(f"{name} must be True or False; got {flag!r}.")
    as_generator(rng)
    columns = {"series": series, "time": time, "value": value}
    inputs = (PartitionedInputs if is_partitioned(frame) else PanelInputs)(
        frame, horizon, **columns, gaps=gaps, exog=exog, exposure=exposure, future=future
    )
    size = len(inputs.keys)
    check_limit(size * horizon, MAX_FORECASTS, "Series times steps", "Split the table.")
    warn_of_absent_rows(inputs, gaps)

    def over_blocks(function: Callable[[Block], Any], label: str, merge: Any = None) -> Any:
        if isinstance(inputs, PartitionedInputs):
            return inputs.summary(function, merge) if merge else inputs.pieces(function)
        results = run_chunks(
            partial(_on_block, function),
            size,
            n_jobs=n_jobs,
            cells=inputs.cells,
            inputs=lambda first, count: (inputs.block(first, count),),
            label=label,
            progress=progress,
        )
        return reduce(merge, results) if merge else results

    periods = read_periods(period, inputs.index)
    plan = Plan(horizon, periods, bool(pool), bool(inputs.covariates))
    for step in plan.passes():
        plan = step.learn(plan, over_blocks(partial(step.summarise, plan), step.label, step.merge))
    pieces = over_blocks(partial(forecast_block, plan), "forecasts")
    forecasts = ManyForecasts(pieces, inputs.keys, inputs.index, inputs.future_index, periods)
    warn_of_failures(forecasts)
    return forecasts


def warn_of_absent_rows(inputs: PanelInputs | PartitionedInputs, gaps: str | None) -> None:
    """Unless `gaps` says what they mean."""
    if gaps is None and inputs.has_absent_rows:
        warn(
            "Some series have no row at some times, whose counts are taken as unknown. If nothing "
            'happened then, as on days without sales, pass gaps="zero"; if not, gaps="missing".',
            DataWarning,
        )


def warn_of_failures(forecasts: ManyForecasts) -> None:
    """One warning for all the series that have no forecast."""
    failed = forecasts.status[forecasts.status["status"] == "failed"]
    if len(failed):
        warn(
            f"{len(failed):,} of {len(forecasts):,} series could not be forecast; .status has the "
            f"reasons. The first is {failed['series'].iloc[0]}: {failed['reason'].iloc[0]}",
            DataWarning,
        )


def _on_block(function: Callable[[Block], Any], first: int, count: int, block: Block) -> Any:
    return function(block)
