"""Grids of models, fitted on one common sample with nested starts."""

from __future__ import annotations

import inspect
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from countinar.core._data import CountData, complete_times
from countinar.core._errors import (
    CountinarError,
    CovariateError,
    EstimationError,
    ParameterError,
    TooShortError,
    UnsupportedError,
    collect_warnings,
)
from countinar.core._series import CountSeries, check_counts
from countinar.core._types import Floats, Ints
from countinar.models import Model, Results, registered_models
from countinar.models.base._registry import find_model
from countinar.workflows._splitting import rows_between

#: The names under which a model may take its distribution.
_DISTRIBUTION = ("dist", "innovation")


class Candidate(NamedTuple):
    """One specification. A model is given those of the fields that its constructor takes."""

    family: str
    p: int = 0
    q: int = 0
    dist: str = ""
    link: str = "identity"
    #: Further arguments of the constructor.
    options: tuple[tuple[str, Any], ...] = ()
    #: The class, if `family` is not the key of a registered one.
    unregistered: type[Model] | None = None

    @property
    def model_class(self) -> type[Model]:
        return self.unregistered or find_model(self.family, "family")

    @property
    def arguments(self) -> dict[str, Any]:
        fields = {"p": self.p, "q": self.q, "link": self.link}
        fields |= dict.fromkeys(_DISTRIBUTION, self.dist) if self.dist else {}
        return {**_taken_by(self.model_class, fields), **dict(self.options)}


@cache
def _defaults(model: type[Model]) -> dict[str, Any]:
    return {name: each.default for name, each in inspect.signature(model).parameters.items()}


def _taken_by(model: type[Model], arguments: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in arguments.items() if name in _defaults(model)}


def distributions_of(model: type[Model]) -> list[str]:
    """The names of the distributions that the model takes."""
    return [name for key in _DISTRIBUTION for name in model.choices.get(key, ())]


def automatic_models(data: CountData, method: str = "ml") -> list[type[Model]]:
    """The registered models that these data call for, and that have this estimator."""
    return [
        model
        for model in registered_models().values()
        if model.tags.automatic and method in model.methods and model.suits(data)
    ]


def grid(
    models: Sequence[type[Model]],
    data: CountData,
    max_p: int,
    max_q: int,
    dists: Sequence[str],
    links: Sequence[str],
) -> list[Candidate]:
    """Each model's candidates, under each of the distributions and links that it has.

    A candidate that names its own distribution or link keeps it.
    """
    candidates: list[Candidate] = []
    independent: dict[str, type[Model]] = {}
    for model in sorted(models, key=lambda model: "q" not in _defaults(model)):
        has_dists, has_links = distributions_of(model), model.choices.get("link", ())
        choices = product(
            [link for link in links if link in has_links] or [""],
            [dist for dist in dists if dist in has_dists] if has_dists else [""],
            model.candidates(data, max_p, max_q),
        )
        for link, dist, config in choices:
            chosen = {"link": link, **dict.fromkeys(_DISTRIBUTION, dist)}
            chosen = _taken_by(model, {name: value for name, value in chosen.items() if value})
            candidate = _as_candidate(model, {**chosen, **config})
            # With no lags and no inputs, every family is the same model of independent counts.
            is_static = "p" in config and not (candidate.p or candidate.q or data.inputs)
            repeats = is_static and independent.setdefault(candidate.dist, model) is not model
            repeats |= model.equivalent_to(data, candidate.arguments) in [m.key for m in models]
            if not repeats and candidate not in candidates:
                candidates.append(candidate)
    return candidates


def _as_candidate(model: type[Model], config: Mapping[str, Any]) -> Candidate:
    options = dict(config)
    fields: dict[str, Any] = {}
    for name in ("p", "q", "link", *_DISTRIBUTION):
        if name in _defaults(model):
            value = options.pop(name, _defaults(model)[name])
            if isinstance(value, int if name in "pq" else str):
                fields["dist" if name in _DISTRIBUTION else name] = value
            else:
                options[name] = value
    unregistered = None if registered_models().get(model.key) is model else model
    return Candidate(model.key, **fields, options=tuple(options.items()), unregistered=unregistered)


@dataclass(frozen=True, eq=False)
class Sample:
    """The data of a comparison. Its likelihoods leave out the first `hold_back` values."""

    data: CountSeries
    hold_back: int
    exog: Any = None
    exposure: Any = None
    init: str = "mean"
    missing: str = "raise"
    trials: Any = None

    @property
    def inputs(self) -> dict[str, Any]:
        """Those of the covariates, exposure and trials that there are."""
        given = {"exog": self.exog, "exposure": self.exposure, "trials": self.trials}
        return {name: rows for name, rows in given.items() if rows is not None}

    @cached_property
    def count_data(self) -> CountData:
        """The counts with their inputs, as models see them."""
        return CountData(self.data, missing=self.missing, **self.inputs)

    @cached_property
    def times(self) -> Ints:
        """The positions at which every candidate has a one-step distribution."""
        return complete_times(self.data.values, self.hold_back)

    @property
    def varies(self) -> bool:
        """Whether the counts at those positions differ."""
        counts = self.data.values[self.times]
        return bool(len(counts) and counts.min() < counts.max())

    def model(self, candidate: Candidate) -> Any:
        """The candidate as a user would build it."""
        shared = _taken_by(candidate.model_class, {"init": self.init, "missing": self.missing})
        if refused := set(self.inputs) - set(_taken_by(candidate.model_class, self.inputs)):
            raise CovariateError(f"{candidate.model_class.__name__} takes no {min(refused)}.")
        return candidate.model_class(self.data, **self.inputs, **{**shared, **candidate.arguments})

    def inputs_between(self, start: int, stop: int) -> dict[str, Any]:
        """The inputs of these times."""
        return {name: rows_between(rows, start, stop) for name, rows in self.inputs.items()}

    def head(self, length: int) -> Sample:
        """The same comparison on the first `length` values, undated so that any rows may follow."""
        return replace(
            self,
            data=check_counts(self.data.as_floats()[:length], self.missing),
            **self.inputs_between(0, length),
        )


@dataclass(frozen=True, eq=False)
class CandidateFit:
    """A candidate with its fit, or with the error that refused it."""

    candidate: Candidate
    sample: Sample
    fit: Any = None
    error: CountinarError | None = None

    @property
    def name(self) -> str:
        """The model's own name, or its arguments if it cannot even be built."""
        try:
            with collect_warnings():
                return (self.fit.model if self.fit else self.sample.model(self.candidate)).name
        except CountinarError:
            arguments = ", ".join(f"{k}={v!r}" for k, v in self.candidate.arguments.items())
            return f"{self.candidate.model_class.__name__}({arguments})"

    @cached_property
    def llf(self) -> float:
        """The log-likelihood on the common sample."""
        fit, times = self.fit, self.sample.times
        if fit.nobs == len(times):
            return fit.llf
        # A model that bridges gaps or conditions on less has terms that the others lack.
        laws, own_times = fit.predictive
        return float(laws.logpmf(fit.observed)[np.isin(own_times, times)].sum())

    @property
    def aic(self) -> float:
        return 2 * (self.fit.df_model - self.llf)

    @property
    def bic(self) -> float:
        return self.fit.df_model * float(np.log(len(self.sample.times))) - 2 * self.llf

    def refit(self) -> Results:
        """The candidate on all of the data that it can use, with its warnings."""
        model = self.sample.model(self.candidate)
        start = self.fit.estimate.params if model.is_parametric else None
        return model.fit(self.fit.method, start_params=start, **model.batch_options)

    def held_out_scores(self, whole: Sample) -> dict[str, float]:
        """Mean one-step scores on the part of `whole` that follows this entry's sample."""
        cut, end = len(self.sample.data), len(whole.data)
        with collect_warnings():
            longer = self.fit.append(whole.data.as_floats()[cut:], **whole.inputs_between(cut, end))
            scores = longer.scores(individual=True)
        held_out = np.isin(longer.predictive.times, whole.times[whole.times >= cut])
        return {name: float(values.to_numpy()[held_out].mean()) for name, values in scores.items()}


def fit_candidates(
    sample: Sample, candidates: Iterable[Candidate], method: str = "ml"
) -> list[CandidateFit]:
    """Fit each in turn, starting also from the fits nested in it, so no likelihood can fall."""
    entries: list[CandidateFit] = []
    for candidate in candidates:
        smaller = candidate._replace(p=candidate.p - 1), candidate._replace(q=candidate.q - 1)
        nested = [entry.fit for entry in entries if entry.fit and entry.candidate in smaller]
        try:
            with collect_warnings():
                fit = _rankable(_fit(sample, candidate, nested, method), sample)
        except CountinarError as error:
            entries.append(CandidateFit(candidate, sample, error=error))
        else:
            entries.append(CandidateFit(candidate, sample, fit))
    return entries


def fitted(entries: Sequence[CandidateFit]) -> list[CandidateFit]:
    """The entries that have a fit. If none has, the most telling error is raised."""
    if not entries:
        raise UnsupportedError("No registered model takes these data with all of their inputs.")
    successes = [entry for entry in entries if entry.error is None]
    if not successes:
        errors = [entry.error for entry in entries if entry.error is not None]
        raise next((error for error in errors if isinstance(error, CovariateError)), errors[0])
    return successes


def _fit(sample: Sample, candidate: Candidate, nested: list[Any], method: str) -> Results:
    model = sample.model(candidate).hold_back(sample.hold_back)
    options = {"method": method if method in model.methods else model.methods[0]}
    options |= model.batch_options
    # A free pmf has poor maxima near alpha = 0, into which a nested start would lead.
    starts = [_widened(fit, model) for fit in nested] if model.is_parametric else []
    usable = [start for start in starts if start is not None]
    estimate = model.estimate(np.array(usable) if usable else None, **options)
    return model.from_estimate(estimate, options)


def _rankable(fit: Results, sample: Sample) -> Results:
    # A fit that bridges gaps can succeed where the common sample is empty.
    if len(sample.times) <= fit.df_model:
        raise TooShortError(
            f"The common sample has {len(sample.times)} counts, too few to judge the "
            f"{fit.model.name}. Use lower orders, or a longer series."
        )
    if fit.instability:
        raise EstimationError(f"The {fit.model.name} is unstable: {fit.instability}.")
    return fit


def _widened(fit: Results, model: Model) -> Floats | None:
    """A smaller model's estimate as parameters of `model`, with zeros for the rest."""
    values = fit.estimate.params
    known = dict(zip(fit.model.param_names(len(values)), values, strict=True))
    try:
        return model.check_params([known.get(each.name, 0.0) for each in model.parameters])
    except ParameterError:
        return None
