"""Fitting a slice of a panel: neighbours of one specification and length share a compiled call."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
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
from countinar.core._status import NOT_CONVERGED
from countinar.core._types import Floats
from countinar.models.base._estimate import Estimate
from countinar.models.base._model import Model
from countinar.models.base._results import Results
from countinar.workflows._user_models import ModelMaker, NotAModelError, make_model
from countinar.workflows.panel._tables import Member, Panel

STATUSES = ("ok", "boundary", "not converged", "warning", "failed")
#: Shorter series go through `fit` itself, which says what is wrong with them.
_SHORTEST_BATCHED = 20
_NO_VALUES = np.empty(0)


@dataclass(slots=True)
class SeriesFit:
    """What became of one series."""

    member: Member
    model: Any = None
    values: Floats = field(default_factory=_NO_VALUES.view)
    names: tuple[str, ...] = ()
    status: str = "failed"
    reason: str = ""
    finished: Results | None = None

    def fail(self, error: Exception) -> None:
        self.status, self.reason = "failed", describe(error)

    def record(
        self, fit: Results, warned: list[CountinarWarning], names: tuple[str, ...] = ()
    ) -> None:
        self.finished, self.model, self.values = fit, fit.model, fit.estimate.params
        self.names = names or tuple(fit.model.param_names(len(self.values)))
        self.status, self.reason = "ok", " ".join(map(str, warned))
        if not fit.converged or any(isinstance(c, ConvergenceWarning) for c in warned):
            self.status = "not converged"
        elif warned:
            on_bound = any(isinstance(warning, BoundaryWarning) for warning in warned)
            self.status = "boundary" if on_bound else "warning"


def describe(error: Exception) -> str:
    """An error as a reason; one that is not about input keeps the name of its class."""
    return str(error) if isinstance(error, ValueError) else f"{type(error).__name__}: {error}"


def fit_panel(
    panel: Panel, maker: ModelMaker, options: Mapping[str, Any], needs_index: bool
) -> list[SeriesFit]:
    """Fit every series of `panel`. Only a fault of `maker` or of `options` is raised."""
    # Attaching the labels takes longer than a compiled fit, which has no use for them.
    bare = not needs_index and _has_batch_fit(getattr(maker, "func", maker))
    attempts = [_build(member, maker, bare) for member in panel.members(labelled=not bare)]
    for run in _runs([a for a in attempts if a.model is not None and a.finished is None]):
        _fit_run(run, options)
    return attempts


def _build(member: Member, maker: ModelMaker, bare: bool) -> SeriesFit:
    # Series that outlive the call would keep the garbage collector busy.
    attempt = SeriesFit(member if member.ready is None else member._replace(ready=None))
    try:
        if member.fault:
            raise InvalidCountsError(member.fault)
        with collect_warnings() as warned:
            made = make_model(maker, member.values if bare else member.series())
    except NotAModelError:
        raise
    except Exception as error:
        if isinstance(error, ParameterError) and _has_batch_fit(getattr(maker, "func", maker)):
            raise  # a bad argument, which every series would meet
        if bare:  # so that the reason gives the time of a bad value
            return _build(member, maker, False)
        attempt.fail(error)
    else:
        if isinstance(made, Results):
            attempt.record(made, warned)
        else:
            attempt.model = made
    return attempt


def _runs(attempts: list[SeriesFit]) -> Iterator[list[SeriesFit]]:
    """Consecutive attempts that one call of `fit_batch` can serve."""
    run: list[SeriesFit] = []
    previous: Any = None
    for attempt in attempts:
        model = attempt.model
        key = (type(model), len(model.data), model.get_config()) if _batches(model) else None
        if run and not _equal(key, previous):
            yield run
            run = []
        run.append(attempt)
        previous = key
    if run:
        yield run


def _has_batch_fit(kind: Any) -> bool:
    """Whether this class has a `fit_batch` of its own. A subclass may fit otherwise."""
    return (
        isinstance(kind, type)
        and vars(kind).get("fit_batch", Model.fit_batch) is not Model.fit_batch
    )


def _batches(model: Model) -> bool:
    data = model.data
    return (
        _has_batch_fit(type(model))
        and len(data) - data.n_missing >= _SHORTEST_BATCHED
        and data.minimum < data.maximum
        and not (data.is_real or data.n_missing or data.inputs)
    )


def _equal(key: Any, other: Any) -> bool:
    try:
        return key is not None and key == other
    except ValueError:  # covariates are arrays, and may differ from series to series
        return False


def _fit_run(run: list[SeriesFit], options: Mapping[str, Any]) -> None:
    options = {**run[0].model.batch_options, **options}
    # A public fit checks the options, and shows in what form the block takes them.
    leader = None
    while run and leader is None:
        leader = _fit_alone(run[0], options)
        run = run if leader else run[1:]
    if leader is None or not _batches(leader.model):
        return
    used = leader.options
    if any(used.get(name) != given for name, given in options.items()):
        for attempt in run[1:]:  # a cross-validated penalty, say, is each series' own
            _fit_alone(attempt, options)
        return

    paths = np.array([attempt.model.data.values for attempt in run])
    rows, statuses = leader.model.fit_batch(paths, **{k: used[k] for k in used if k != "cov_type"})
    widths = [len(leader.estimate.params)] * len(run)
    if not leader.model.is_parametric:
        widths = [len(attempt.model.parameters) for attempt in run]
    rows = np.pad(rows, [(0, 0), (0, max(0, max(widths) - rows.shape[1]))])
    names = tuple(leader.model.param_names(rows.shape[1]))
    for attempt, row, width, status in zip(run, rows, widths, statuses.tolist(), strict=True):
        if status > NOT_CONVERGED:
            _fit_alone(attempt, options)
        else:
            fit = attempt.model.from_estimate(Estimate(row[:width], status), used)
            attempt.record(fit, fit.fit_warnings, names[:width])


def _fit_alone(attempt: SeriesFit, options: Mapping[str, Any]) -> Results | None:
    fit = partial(attempt.model.fit, **options)
    try:
        with collect_warnings() as warned:
            attempt.record(fit(), warned)
    except ParameterError:
        raise
    except TypeError as error:
        raise ParameterError(
            f"fit_options do not suit the {attempt.model.name}: {error}."
        ) from error
    except Exception as error:
        attempt.fail(error)
    return attempt.finished
