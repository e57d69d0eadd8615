"""Backtests of a table of separate series: with a model for each, or with `forecast_many`."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from countinar.core._errors import (
    CountinarError,
    InvalidCountsError,
    ParameterError,
    collect_warnings,
)
from countinar.core._random import replicate_rng
from countinar.core._runner import run_chunks
from countinar.inference._scores import Diagnostics
from countinar.models import Results
from countinar.models.auto import _mixtures
from countinar.workflows._user_models import NotAModelError
from countinar.workflows.panel._forecast_inputs import PanelInputs
from countinar.workflows.panel._forecast_many import forecast_many, warn_of_absent_rows
from countinar.workflows.panel._holdout import WideInputs
from countinar.workflows.panel._tables import as_frame, long_columns


class Scored(NamedTuple):
    """Rows of `Backtest.forecasts` and of its failures, with the series known by their numbers."""

    forecasts: list[pd.DataFrame]
    failures: list[tuple[int, Any, str]]


def is_pooled(model: Any) -> bool:
    """Whether it is `forecast_many`, or a partial of it."""
    return (model.func if isinstance(model, partial) else model) is forecast_many


def holds_separate_series(x: Any, model: Any, rows: int | None, inputs: dict[str, Any]) -> bool:
    """Whether `x` is a table of which `model` takes one series at a time."""
    if isinstance(x, dict):
        return True
    if len(getattr(x, "shape", ())) != 2 or x.shape[1] < 2:
        return False
    frame = as_frame(x)
    if long_columns(frame, None, None, None)[0] is not None:
        return True
    # A function does not say what it takes, so it is shown a column, and then the table.
    rows = rows if isinstance(rows, int) else len(frame) // 2
    for counts, given in ((frame.iloc[:rows, 0], {}), (frame, inputs)):
        try:
            with collect_warnings():
                made = model(counts, **given)
            return not (made.model if isinstance(made, Results) else made).tags.multivariate
        except Exception as error:
            refuses_table = isinstance(error, InvalidCountsError) and "one-dim" in str(error)
            is_separate = refuses_table or not isinstance(error, CountinarError)
    return is_separate


def read_table(frame: Any, **options: Any) -> tuple[WideInputs, list[str]]:
    """The inputs in any form that `forecast_many` takes, and why any series is unusable."""
    inputs = PanelInputs(frame, 0, **options)
    warn_of_absent_rows(inputs, options["gaps"])
    block = inputs.block(0, len(inputs.keys))

    def wide(values: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame(values.T, inputs.index, inputs.keys)

    exog = {} if block.exog is None else dict(zip(inputs.covariates, block.exog.T, strict=True))
    exposure = None if block.exposure is None else wide(block.exposure)
    table = WideInputs(wide(block.counts), {k: wide(v.T) for k, v in exog.items()}, exposure)
    # Where an input is unknown so is the count, and any value will do.
    return table.carried_forward(), block.faults


def score_pooled(
    table: WideInputs,
    origins: range,
    horizon: int,
    window: int,
    level: float,
    options: dict[str, Any],
) -> Scored:
    """Run `forecast_many` from each origin. A series takes part once it has a count."""
    counts, index, scored = table.counts.to_numpy(), table.counts.index, Scored([], [])
    if others := options.keys() - {"period", "pool", "rng", "n_jobs", "progress"}:
        raise ParameterError(f"Pass {min(others)}= to backtest itself, and not to forecast_many.")
    tails = [0.5, (1 - level) / 2, (1 + level) / 2]
    for origin in origins:
        later = counts[origin : origin + horizon]
        with collect_warnings():
            forecasts = table.forecast_from(origin, len(later), max(origin - window, 0), **options)
        has_counts = ~forecasts.status["status"].isin(["empty", "failed"]).to_numpy()
        series, steps = np.nonzero(((later >= 0) & has_counts).T)
        if not len(series):
            continue
        observed = later[steps, series].astype(np.int64)
        mixtures = forecasts._mixtures[series, steps]
        laws = _mixtures.MixtureLaws(mixtures)
        median, lower, upper = _mixtures.quantiles(mixtures, tails).T
        columns = {
            "series": series,
            "origin": index[np.full(len(series), origin - 1)],
            "step": steps + 1,
            "time": index[origin + steps],
            "observed": observed,
            "mean": laws.mean,
            "median": median,
            "lower": lower,
            "upper": upper,
            "covered": (lower <= observed) & (observed <= upper),
        }
        scored.forecasts.append(pd.DataFrame(columns | Diagnostics(laws, observed).scores()))
    return scored


def score_separately(
    table: WideInputs, origins: range, backtest: Callable[..., Any], seed: int, n_jobs: int | None
) -> Scored:
    """`backtest(x, initial=, exog=, exposure=, rng=)` of each series, from the same origins."""
    task = partial(_score_some, origins, backtest, seed)
    chunks = run_chunks(
        task,
        table.counts.shape[1],
        n_jobs=n_jobs,
        inputs=lambda first, count: (table.apply(lambda f: f.iloc[:, first : first + count]),),
        label="backtest",
    )
    return Scored(*([row for part in parts for row in part] for parts in zip(*chunks, strict=True)))


def _score_some(
    origins: range, backtest: Callable[..., Any], seed: int, first: int, _: int, table: WideInputs
) -> Scored:
    scored = Scored([], [])
    for column, counts in enumerate(table.counts.to_numpy().T):
        number, known = first + column, np.flatnonzero(counts >= 0)
        start, stop = (known[0], known[-1] + 1) if len(known) else (0, 0)
        initial = next((origin for origin in origins if start < origin < stop), None)
        if initial is None:
            continue
        own = table.apply(lambda frame: frame.iloc[start:stop, column])  # noqa: B023
        inputs = {"exog": pd.DataFrame(own.exog) if own.exog else None, "exposure": own.exposure}
        try:
            with collect_warnings():
                rng = replicate_rng(seed, number)
                result = backtest(own.counts, initial=int(initial - start), **inputs, rng=rng)
        except NotAModelError:
            raise
        except CountinarError as error:
            scored.failures.append((number, None, str(error)))
            continue
        result.forecasts.insert(0, "series", number)
        scored.forecasts.append(result.forecasts)
        failures = result.failures.itertuples(index=False)
        scored.failures.extend((number, origin, reason) for origin, reason in failures)
    return scored


def gather(scored: Scored, faults: list[str], keys: pd.Index) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The two tables of a `Backtest`, by series and then by origin."""
    refused = [(number, None, fault) for number, fault in enumerate(faults) if fault]
    failures = pd.DataFrame([*refused, *scored.failures], columns=["series", "origin", "reason"])
    if not scored.forecasts:
        reasons = [*failures["reason"], "None has counts on both sides of an origin."]
        raise ParameterError(f"No series could be backtested. {reasons[0]}")
    tables = []
    for table in (pd.concat(scored.forecasts), failures):
        table = table.sort_values("series", kind="stable", ignore_index=True)
        tables.append(table.assign(series=keys.to_flat_index()[table["series"].to_numpy(np.int64)]))
    return tables[0], tables[1]
