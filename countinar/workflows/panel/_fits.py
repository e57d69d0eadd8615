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
from countinar.core._status import NOT_CONVERGED, OK
from countinar.core._types import Floats
from countinar.models import INAR
from countinar.models.base._model import Model
from countinar.models.base._results import Results
from countinar.workflows._user_models import ModelMaker, NotAModelError, make_model
from countinar.workflows.panel._tables import Member, Panel

STATUSES = ("ok", "boundary", "not converged", "warning", "failed")
_BOUNDARY = "An estimate lies on a bound, where standard errors are unreliable."
_UNCONVERGED = "The search did not converge, so the estimates are only the best that it found."
#: Shorter series go through `fit` itself, which says what is wrong with them.
_SHORTEST_BATCHED = 20
_UNIT_ROOT = 1 - 1e-5
_NO_VALUES = np.empty(0)


@dataclass(slots=True)
class Attempt:
    """What became of one series."""

    member: Member
    model: Any = None
    values: Floats = field(default_factory=_NO_VALUES.view)
    names: tuple[str, ...] = ()
    options: Mapping[str, Any] | None = None
    status: str = "failed"
    reason: str = ""
    finished: Results | None = None

    def results(self) -> Results:
        """The full results of a series that was fitted."""
        if self.finished is None:
            converged = self.status != "not converged"
            self.finished = self.model._restore(self.values, self.options, converged)
        return self.finished

    def fail(self, error: Exception) -> None:
        self.status, self.reason = "failed", describe(error)

    def record(self, fit: Results, cautions: list[CountinarWarning]) -> None:
        self.finished, self.model, self.options = fit, fit.model, fit._options
        self.values, self.names = fit._values, tuple(fit._names)
        self.status, self.reason = "ok", " ".join(map(str, cautions))
        if not fit.converged or any(isinstance(c, ConvergenceWarning) for c in cautions):
            self.status = "not converged"
        elif cautions:
            on_bound = any(isinstance(caution, BoundaryWarning) for caution in cautions)
            self.status = "boundary" if on_bound else "warning"


def describe(error: Exception) -> str:
    """An error as a reason; one that is not about input keeps the name of its class."""
    return str(error) if isinstance(error, ValueError) else f"{type(error).__name__}: {error}"


def fit_panel(
    panel: Panel, maker: ModelMaker, options: Mapping[str, Any], needs_index: bool
) -> list[Attempt]:
    """Fit every series of `panel`. Only a fault of `maker` or of `options` is raised."""
    # One of our classes cannot look at the labels, which take longer to attach than a fit.
    bare = not needs_index and _is_built_in(getattr(maker, "func", maker))
    attempts = [_build(member, maker, bare) for member in panel.members(labelled=not bare)]
    for run in _runs([a for a in attempts if a.model is not None and a.finished is None]):
        _fit_run(run, options)
    return attempts


def _build(member: Member, maker: ModelMaker, bare: bool) -> Attempt:
    # Series that outlive the call would keep the garbage collector busy.
    attempt = Attempt(member if member.ready is None else member._replace(ready=None))
    try:
        if member.fault:
            raise InvalidCountsError(member.fault)
        with collect_warnings() as cautions:
            made = make_model(maker, member.values if bare else member.series())
    except NotAModelError:
        raise
    except Exception as error:
        if isinstance(error, ParameterError) and _is_built_in(getattr(maker, "func", maker)):
            raise  # a bad argument, which every series would meet
        if bare:  # so that the reason gives the time of a bad value
            return _build(member, maker, False)
        attempt.fail(error)
    else:
        if isinstance(made, Results):
            attempt.record(made, cautions)
        else:
            attempt.model = made
    return attempt


def _runs(attempts: list[Attempt]) -> Iterator[list[Attempt]]:
    """Consecutive attempts that one call of `_fit_block` can serve."""
    run: list[Attempt] = []
    previous: Any = None
    for attempt in attempts:
        model = attempt.model
        key = (type(model), len(model._data), model._specification()) if _batches(model) else None
        if run and not _equal(key, previous):
            yield run
            run = []
        run.append(attempt)
        previous = key
    if run:
        yield run


def _is_built_in(kind: Any) -> bool:
    """Whether this is one of our model classes with a block fit. A subclass may fit otherwise."""
    return isinstance(kind, type) and "_fit_block" in vars(kind)


def _batches(model: Model) -> bool:
    data = model._data
    return (
        _is_built_in(type(model))
        and len(data) - data.n_missing >= _SHORTEST_BATCHED
        and data.minimum < data.maximum
        and not (data.is_real or data.n_missing)
    )


def _equal(key: Any, other: Any) -> bool:
    try:
        return key is not None and key == other
    except ValueError:  # covariates are arrays, and may differ from series to series
        return False


def _fit_run(run: list[Attempt], options: Mapping[str, Any]) -> None:
    if isinstance(run[0].model, INAR):
        options = {"solver": "native", **options}
    # A public fit checks the options, and shows in what form the block takes them.
    leader = None
    while run and leader is None:
        leader = _fit_alone(run[0], options)
        run = run if leader else run[1:]
    if leader is None or not _batches(leader.model):
        return
    if any(leader._options.get(name) != given for name, given in options.items()):
        for attempt in run[1:]:  # a cross-validated penalty, say, is each series' own
            _fit_alone(attempt, options)
        return

    paths = np.array([attempt.model._data.values for attempt in run])
    rows, statuses = leader.model._fit_block(paths, leader._options)
    # A free pmf runs to its own series' largest count.
    fixed_width = len(leader._values) - _pmf_length(leader.model)
    widths = [fixed_width + _pmf_length(attempt.model) for attempt in run]
    rows = np.pad(rows, [(0, 0), (0, max(0, max(widths) - rows.shape[1]))])
    names = tuple(leader._replicate_names(rows.shape[1]))
    outcomes = zip(run, rows, widths, statuses.tolist(), _on_bound(rows, names), strict=True)
    for attempt, row, width, status, on_bound in outcomes:
        if status not in (OK, NOT_CONVERGED):
            _fit_alone(attempt, options)
            continue
        attempt.values, attempt.names = row[:width], names[:width]
        attempt.options, attempt.finished = leader._options, None
        attempt.status, attempt.reason = (
            ("not converged", _UNCONVERGED)
            if status == NOT_CONVERGED
            else ("boundary", _BOUNDARY)
            if on_bound
            else ("ok", "")
        )


def _fit_alone(attempt: Attempt, options: Mapping[str, Any]) -> Results | None:
    fit = partial(attempt.model.fit, **options)
    try:
        with collect_warnings() as cautions:
            attempt.record(fit(), cautions)
    except ParameterError:
        raise
    except TypeError as error:
        raise ParameterError(
            f"fit_options do not suit the {attempt.model.name}: {error}."
        ) from error
    except Exception as error:
        attempt.fail(error)
    return attempt.finished


def _pmf_length(model: Model) -> int:
    free = isinstance(model, INAR) and model._innovation == "semiparametric"
    return model._data.maximum + 1 if free else 0


def _on_bound(rows: Floats, names: tuple[str, ...]) -> list[bool]:
    """Rows with a lag at 0, a unit root, or a law at its Poisson limit."""
    lags = rows[:, [".L" in name or name == "rho" for name in names]]
    flags = (lags == 0).any(axis=1) | (np.abs(lags.sum(axis=1)) > _UNIT_ROOT)
    flags |= np.isinf(rows).any(axis=1)
    for name, bound in (("dispersion", 1), ("zero_prob", 0), ("theta", 0)):
        if name in names:
            flags |= rows[:, names.index(name)] == bound
    return flags.tolist()
