"""Fitting a slice of a panel: series of one specification and length share compiled calls."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from countinar.core._errors import (
    BoundaryWarning,
    ConvergenceWarning,
    CountinarWarning,
    InvalidCountsError,
    ParameterError,
    collect_warnings,
)
from countinar.core._limits import MAX_COUNT
from countinar.core._status import NOT_CONVERGED
from countinar.core._types import Floats, Ints
from countinar.models.base._estimate import Estimate
from countinar.models.base._model import Model
from countinar.models.base._results import Results
from countinar.workflows._user_models import ModelMaker, NotAModelError, make_model
from countinar.workflows.panel._tables import Member, Panel

STATUSES = ("ok", "boundary", "not converged", "warning", "failed")
OK, BOUNDARY, UNCONVERGED, WARNING, FAILED = range(len(STATUSES))
#: Shorter series go through `fit` itself, which says what is wrong with them.
_SHORTEST_BATCHED = 20
#: A batch costs as much as a few single fits, but less than one single forecast.
_SMALLEST_BATCH = 3


@dataclass
class Batch:
    """Series that one call of `fit_batch` has fitted. `leader` is a public fit of their kind."""

    leader: Results
    positions: Ints
    counts: Ints
    params: Floats
    statuses: Ints


@dataclass
class PanelFits:
    """What became of each series, which is known by its position in `panel`.

    Only a fault of `maker` or of `options` is raised. With `needs_index`, single fits and leaders
    get the times, and the series of a batch share theirs.
    """

    panel: Panel
    maker: ModelMaker
    options: Mapping[str, Any]
    needs_index: bool
    batches: list[Batch] = field(default_factory=list)
    #: The fits that were made one at a time.
    singles: dict[int, Results] = field(default_factory=dict)
    #: Positions, the names of their parameters, and a row of estimates for each.
    estimates: list[tuple[Ints, tuple[str, ...], Floats]] = field(default_factory=list)

    def __post_init__(self) -> None:
        count = len(self.panel.keys)
        self.lengths = np.zeros(count, dtype=np.int64)
        self.statuses = np.full(count, FAILED, dtype=np.int8)
        self.reasons = np.full(count, "", dtype=object)
        self._models: dict[int, Model] = {}
        self._kind = getattr(self.maker, "func", self.maker)
        # Attaching the labels takes longer than a compiled fit, which has no use for them.
        self._is_bare = not self.needs_index and _defines(self._kind, "fit_batch")
        left = np.ones(count, dtype=bool)
        if batches_tables(self.maker):
            for positions, values in self.panel.tables(self.needs_index):
                positions, counts = _complete_rows(positions, values)
                if self._fit_batch(positions, counts):
                    left[positions], self.lengths[positions] = False, counts.shape[1]
        if left.all():
            self._fit_members(enumerate(self.panel.members(labelled=not self._is_bare)))
        else:
            self._fit_members((i, self.panel.member(i)) for i in np.flatnonzero(left).tolist())

    def results(self, batch: Batch, row: int) -> Results:
        """The fit of one series of a batch, as an object."""
        model, leader = self._model(int(batch.positions[row]), True), batch.leader
        size = len(leader.estimate.params if model.is_parametric else model.parameters)
        estimate = Estimate(_padded(batch.params[row], size), int(batch.statuses[row]))
        return model.from_estimate(estimate, leader.options)

    def note(self, position: int, notes: list[str]) -> None:
        """Add what went wrong after the fit to its reason."""
        if notes := [note for note in notes if note not in self.reasons[position]]:
            self.reasons[position] = " ".join([self.reasons[position], *notes]).strip()
            if self.statuses[position] == OK:
                self.statuses[position] = WARNING

    def _make(
        self, member: Member, bare: bool = False
    ) -> tuple[Model | Results | Exception, list[CountinarWarning]]:
        for is_bare in (True, False) if bare or self._is_bare else (False,):
            try:
                if member.fault:
                    raise InvalidCountsError(member.fault)
                with collect_warnings() as warned:
                    made = make_model(self.maker, member.values if is_bare else member.series())
                return made, warned
            except NotAModelError:
                raise
            except Exception as error:  # tried again with labels, to give the time of a bad value
                if isinstance(error, ParameterError) and _defines(self._kind, "fit_batch"):
                    raise  # a bad argument, which every series would meet
                failure = error
        return failure, []

    def _fit_members(self, members: Iterator[tuple[int, Member]]) -> None:
        """Make a model for each series, and batch those that turn out alike."""
        runs: dict[Any, list[tuple[dict[str, Any], list[int]]]] = {}
        for position, member in members:
            self.lengths[position] = len(member.values)
            model, warned = self._make(member)
            if isinstance(model, Exception):
                self.reasons[position] = describe(model)
            elif isinstance(model, Results):
                self._record(position, model, warned)
            elif not _batches(model):
                self._fit_alone(position, model)
            else:
                self._models[position], config = model, model.get_config()
                key = type(model), len(model.data), self.needs_index and _span(model)
                alike = runs.setdefault(key, [])
                if not alike or not _equal(alike[-1][0], config):
                    alike.append((config, []))
                alike[-1][1].append(position)
        for _, run in (pair for alike in runs.values() for pair in alike):
            counts = np.array([self._models[position].data.values for position in run])
            if not self._fit_batch(np.array(run), counts):
                for position in run:
                    self._fit_alone(position, self._models[position])

    def _fit_batch(self, positions: Ints, counts: Ints) -> bool:
        """Fit these series together, if their model and the options allow it."""
        fewest = 1 if self.needs_index else _SMALLEST_BATCH
        if len(counts) < fewest or (leader := self._leader(positions)) is None:
            return False
        used = {name: value for name, value in leader.options.items() if name != "cov_type"}
        params, statuses = leader.model.fit_batch(counts, **used)
        if (refused := statuses > NOT_CONVERGED).any():
            for position in positions[refused].tolist():
                self._fit_alone(position, self._model(position))
            positions, counts = positions[~refused], counts[~refused]
            params, statuses = params[~refused], statuses[~refused]
        if len(positions):
            self.batches.append(Batch(leader, positions, counts, params, statuses))
            self._record_batch(self.batches[-1])
        return True

    def _leader(self, positions: Ints) -> Results | None:
        """A public fit, which checks the options and shows in what form a batch takes them."""
        for position in positions[:_SMALLEST_BATCH].tolist():
            model = self._model(position)
            if not isinstance(model, Model) or not _batches(model):
                return None
            fit, _ = self._try_fit(model)
            if isinstance(fit, Results):
                # A cross-validated penalty, say, is each series' own.
                given, used = {**model.batch_options, **self.options}, fit.options
                is_shared = all(name in used and _equal(used[name], given[name]) for name in given)
                return fit if is_shared else None
        return None

    def _model(self, position: int, bare: bool = False) -> Any:
        return self._models.get(position) or self._make(self.panel.member(position), bare)[0]

    def _record_batch(self, batch: Batch) -> None:
        """One series of each group shows the names, the status and the reason of all."""
        groups = batch.leader.model.group_batch(batch.counts, batch.params)
        groups = np.where(groups < 0, -1 - np.arange(len(groups)), 2 * groups + batch.statuses)
        order = np.argsort(groups, kind="stable")
        for rows in np.split(order, 1 + np.flatnonzero(np.diff(groups[order]))):
            fit = self.results(batch, rows[0])
            params = _padded(batch.params[rows], len(fit.estimate.params))
            self._record_rows(batch.positions[rows], params, fit, fit.fit_warnings)

    def _try_fit(self, model: Model) -> tuple[Results | Exception, list[CountinarWarning]]:
        try:
            with collect_warnings() as warned:
                return model.fit(**{**model.batch_options, **self.options}), warned
        except ParameterError:
            raise
        except TypeError as error:
            raise ParameterError(f"fit_options do not suit the {model.name}: {error}.") from error
        except Exception as error:
            return error, []

    def _fit_alone(self, position: int, model: Model | Exception) -> None:
        fit, warned = (model, []) if isinstance(model, Exception) else self._try_fit(model)
        if isinstance(fit, Exception):
            self.reasons[position] = describe(fit)
        else:
            self._record(position, fit, warned)

    def _record(self, position: int, fit: Results, warned: list[CountinarWarning]) -> None:
        self.singles[position] = fit
        self._record_rows(np.array([position]), fit.estimate.params[None], fit, warned)

    def _record_rows(
        self, positions: Ints, params: Floats, fit: Results, warned: list[CountinarWarning]
    ) -> None:
        self.estimates.append((positions, tuple(fit.model.param_names(params.shape[1])), params))
        self.statuses[positions] = _status(fit, warned)
        self.reasons[positions] = " ".join(map(str, warned))


def batches_tables(maker: ModelMaker) -> bool:
    """Whether `maker` is a class, or a partial of one, that needs no model for each series."""
    kind = getattr(maker, "func", maker)
    return _defines(kind, "group_batch") and _defines(kind, "fit_batch")


def describe(error: Exception) -> str:
    """An error as a reason; one that is not about input keeps the name of its class."""
    return str(error) if isinstance(error, ValueError) else f"{type(error).__name__}: {error}"


def _status(fit: Results, warned: list[CountinarWarning]) -> int:
    if not fit.converged or any(isinstance(warning, ConvergenceWarning) for warning in warned):
        return UNCONVERGED
    if any(isinstance(warning, BoundaryWarning) for warning in warned):
        return BOUNDARY
    return WARNING if warned else OK


def _defines(kind: Any, member: str) -> bool:
    """Whether this class has such a batch member of its own. A subclass may fit otherwise."""
    default = getattr(Model, member)
    return isinstance(kind, type) and vars(kind).get(member, default) is not default


def _batches(model: Model) -> bool:
    data = model.data
    return (
        _defines(type(model), "fit_batch")
        and len(data) >= _SHORTEST_BATCHED
        and data.minimum < data.maximum
        and not (data.is_real or data.n_missing or data.inputs)
    )


def _complete_rows(positions: Ints, values: np.ndarray) -> tuple[Ints, Ints]:
    """The rows that are all counts, and vary."""
    values = np.ascontiguousarray(values)
    with np.errstate(invalid="ignore"):
        counts = values.astype(np.int64, copy=False)
    low, high = counts.min(axis=1), counts.max(axis=1)
    kept = (low >= 0) & (low < high) & (high <= MAX_COUNT)
    if counts is not values:
        kept &= (counts == values).all(axis=1)
    return (positions, counts) if kept.all() else (positions[kept], counts[kept])


def _span(model: Model) -> Any:
    """What tells apart the times of two series of one length."""
    index = model.data.index
    return None if index is None else (index[0], index[-1])


def _equal(one: Any, other: Any) -> bool:
    try:
        return bool(one == other)
    except ValueError:  # a setting is an array
        return False


def _padded(params: Floats, size: int) -> Floats:
    """The first `size` entries along the last axis, with zeros for any that are absent."""
    padded = np.zeros((*params.shape[:-1], size))
    padded[..., : params.shape[-1]] = params[..., :size]
    return padded
