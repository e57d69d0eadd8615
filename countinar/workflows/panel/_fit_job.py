"""One chunk of `fit_many`: the fits, and then their standard errors, tests and forecasts."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from countinar.core._errors import DataWarning, collect_warnings, warn
from countinar.core._random import default_source, replicate_rng
from countinar.core._types import Floats, Ints
from countinar.inference._pmf_rows import quantiles
from countinar.models.base._model import Model
from countinar.models.base._results import Results
from countinar.workflows._user_models import ModelMaker
from countinar.workflows.panel._fits import Batch, PanelFits, describe
from countinar.workflows.panel._tables import Panel

Test = Callable[..., Any]
CRITERIA = ("nobs", "llf", "aic", "bic")


class ForecastBlock(NamedTuple):
    """Forecasts of the same times: a row of means, and of quantiles by step, for each series."""

    numbers: Ints
    times: pd.Index
    means: Floats
    quantiles: Ints


class _Times(NamedTuple):
    """The labels of a forecast, and the warnings about them."""

    labels: pd.Index
    notes: list[str]


class Piece:
    """The results for one chunk, as arrays. Series are known by their number in the panel.

    `estimates`, `errors` and `codes` run through the series, with `sizes` entries for each. A code
    is a position in `names`.
    """

    def __init__(self, fits: PanelFits, inference: bool) -> None:
        self.lengths, self.statuses, self.reasons = fits.lengths, fits.statuses, fits.reasons
        self.sizes = np.zeros(len(self.lengths), dtype=np.int64)
        for positions, names, _ in fits.estimates:
            self.sizes[positions] = len(names)
        self.offsets = np.cumsum(self.sizes) - self.sizes
        self.estimates = np.empty(self.sizes.sum())
        self.codes = np.empty(len(self.estimates), dtype=np.int32)
        self.names: dict[str, int] = {}
        for positions, names, params in sorted(fits.estimates, key=lambda group: group[0][0]):
            cells = self.cells(positions, len(names))
            self.estimates[cells] = params
            self.codes[cells] = [self.names.setdefault(name, len(self.names)) for name in names]
        self.errors = np.full(len(self.estimates) * inference, np.nan)
        self.criteria = np.full((len(self.lengths) * inference, len(CRITERIA)), np.nan)
        self.tests: list[tuple[Any, ...]] = []
        self.forecasts: list[ForecastBlock] = []

    def cells(self, positions: Any, size: int) -> Ints:
        """Where the parameters of these series lie, a row for each."""
        return self.offsets[positions, None] + np.arange(size)


@dataclass(frozen=True)
class Job:
    """What `fit_many` is to do with each series."""

    maker: ModelMaker
    options: dict[str, Any]
    inference: bool
    tests: dict[str, tuple[Test, bool]]
    horizon: int
    level: float
    seed: int

    def run(self, first: int, count: int, panel: Panel) -> Piece:
        """The results for `panel`, whose series have the numbers from `first` on."""
        from joblib import parallel_config

        with parallel_config(n_jobs=1):  # the series themselves already fill the cores
            fits = PanelFits(panel, self.maker, self.options, needs_index=self.horizon > 0)
            piece = Piece(fits, self.inference)
            if self.inference or self.tests or self.horizon:
                for batch in fits.batches:
                    self._follow_batch(first, fits, piece, batch)
                while fits.singles:  # their cached tables would pile up over a chunk
                    position, fit = fits.singles.popitem()
                    times = self._times(fit.model) if self.horizon else None
                    self._follow(first, fits, piece, position, fit, self.inference, times)
        piece.tests.sort(key=lambda row: row[0])
        return piece

    @property
    def _levels(self) -> Floats:
        return np.array([(1 - self.level) / 2, 0.5, (1 + self.level) / 2])

    def _follow_batch(self, first: int, fits: PanelFits, piece: Piece, batch: Batch) -> None:
        """Ask the model for all rows at once, and then take alone those that it leaves."""
        infer = forecast = np.zeros(len(batch.positions), dtype=bool)
        model, times = batch.leader.model, None
        if self.inference:
            infer = ~_infer_batch(piece, batch)
        if self.horizon:
            times, forecast = self._times(model), ~forecast
            found = model.forecast_batch(batch.counts, batch.params, self.horizon, self._levels)
            if found is not None and not (forecast := np.isnan(found[0].sum(axis=1))).all():
                numbers = first + batch.positions[~forecast]
                means, ends = found[0][~forecast], found[1][~forecast]
                piece.forecasts.append(ForecastBlock(numbers, times.labels, means, ends))
        for row in np.flatnonzero(infer | forecast | bool(self.tests)).tolist():
            position, fit = int(batch.positions[row]), fits.results(batch, row)
            ahead = times if forecast[row] else None
            self._follow(first, fits, piece, position, fit, infer[row], ahead)
        if times and times.notes:
            for position in batch.positions[~forecast].tolist():
                fits.note(position, times.notes)

    def _follow(
        self,
        first: int,
        fits: PanelFits,
        piece: Piece,
        position: int,
        fit: Results,
        infer: bool,
        times: _Times | None,
    ) -> None:
        number = first + position
        with default_source(replicate_rng(self.seed, number)):
            if infer and (found := _guarded(fits, position, "Inference", _inference, fit)):
                cells = piece.cells(position, piece.sizes[position])
                piece.errors[cells], piece.criteria[position] = found
            for name, (test, takes_fit) in self.tests.items():
                tested = fit if takes_fit else fits.panel.member(position).series()
                piece.tests.append((number, name, *_run_test(test, tested)))
            if times and (rows := _guarded(fits, position, "The forecast", self._forecast, fit)):
                piece.forecasts.append(ForecastBlock(np.array([number]), times.labels, *rows))
                fits.note(position, times.notes)

    def _forecast(self, fit: Results) -> tuple[Floats, Ints]:
        forecast = fit.forecast(self.horizon).distribution
        ends = np.column_stack([quantiles(forecast.pmf, level) for level in self._levels])
        return forecast.mean[None], ends[None]

    def _times(self, model: Model) -> _Times:
        length = len(model.data)
        with collect_warnings() as warned:
            try:
                index = model.data.future_index(self.horizon)
            except (ValueError, OverflowError) as error:  # dates past the end of the calendar
                index = None
                warn(f"Future values are labelled by position: {error}", DataWarning)
        if index is None:
            index = pd.RangeIndex(length, length + self.horizon)
        return _Times(index, list(map(str, warned)))


def _infer_batch(piece: Piece, batch: Batch) -> np.ndarray:
    """Which rows got their standard errors and criteria."""
    leader = batch.leader
    found = leader.model.infer_batch(batch.counts, batch.params, **leader.options)
    if found is None:
        return np.zeros(len(batch.positions), dtype=bool)
    done = ~np.isnan(found[0]).any(axis=1) & ~np.isnan(found[1])
    positions, errors, llf = batch.positions[done], found[0][done], found[1][done]
    piece.errors[piece.cells(positions, errors.shape[1])] = errors
    nobs, size = leader.nobs, leader.df_model
    criteria = np.full(len(llf), nobs), llf, 2 * (size - llf), size * np.log(nobs) - 2 * llf
    piece.criteria[positions] = np.column_stack(criteria)
    return done


def _inference(fit: Results) -> tuple[Floats, tuple[float, ...]]:
    return fit.bse.to_numpy(), (fit.nobs, fit.llf, fit.aic, fit.bic)


def _guarded(
    fits: PanelFits, position: int, what: str, compute: Callable[[Results], Any], fit: Results
) -> Any:
    """`compute` on a series' fit. Trouble goes into its reason, and gives None."""
    outcome, notes = None, []
    with collect_warnings() as warned:
        try:
            outcome = compute(fit)
        except Exception as error:
            notes.append(f"{what} failed: {describe(error)}")
    fits.note(position, [*notes, *map(str, warned)])
    return outcome


def _run_test(test: Test, tested: Any) -> tuple[float, float, str]:
    with collect_warnings() as warned:
        try:
            result: Any = test(tested)
            pvalue = float(getattr(result, "pvalue", result))
            return float(getattr(result, "statistic", np.nan)), pvalue, " ".join(map(str, warned))
        except Exception as error:
            return np.nan, np.nan, describe(error)
