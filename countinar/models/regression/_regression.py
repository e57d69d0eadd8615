"""A Markov chain of counts whose innovation mean, and perhaps whose thinning, follow covariates."""

from __future__ import annotations

import copy
from functools import cached_property
from typing import Any, NoReturn, Self

import numpy as np

from countinar._ext.bindings import inar_regression as kernels
from countinar.core._covariates import refuse_collinear
from countinar.core._data import CountData, FutureInputs, complete_times
from countinar.core._errors import (
    CovariateError,
    DegenerateSeriesError,
    EstimationError,
    LimitError,
    ParameterError,
    TooShortError,
)
from countinar.core._limits import MAX_CELLS, check_limit
from countinar.core._parameters import Constraint, Parameter
from countinar.core._random import job_seed
from countinar.core._series import MISSING
from countinar.core._status import NOT_CONVERGED, TOO_LARGE
from countinar.core._types import Floats, Ints
from countinar.laws import Family
from countinar.models.base._estimate import BatchEstimates, Estimate
from countinar.models.base._predictive import Predictive
from countinar.processes._forecast_distribution import ForecastDistribution
from countinar.processes._inar_origin import Origin
from countinar.processes._varying import ChainLaws, VaryingChain
from countinar.processes._varying_convolution import VaryingConvolution
from countinar.processes._varying_inar import VaryingINAR

#: The ranges of the kernels.
MIN_MEAN, MAX_MEAN, MAX_PERSISTENCE = 1e-20, 1e12, 1 - 1e-8
_BURN_IN = 500
#: The kernels' searches keep a shape within about this.
_VAST = 9e9
_EXTREMES = (
    "the innovation mean is all but 0, at least at some times",
    "a thinning probability is all but 0 at some times",
    "the thinning probabilities sum to all but 1 at some times",
)


class Regression:
    """The likelihood, fits, paths and forecasts of such a chain, for a model to hand on.

    `in_mean` and `in_thinning` list columns of the data's covariates. The parameters are the alphas
    (or their logits and the thinning's coefficients), the mean's coefficients, and the shapes.
    """

    def __init__(
        self,
        name: str,
        data: CountData,
        p: int,
        family: Family,
        is_convolution: bool,
        link: str,
        in_mean: list[int],
        in_thinning: list[int],
    ) -> None:
        self.name, self.data, self.p, self.family = name, data, p, family
        self.is_convolution, self.in_mean, self.in_thinning = is_convolution, in_mean, in_thinning
        self.n_alphas = 2 * p - 1 if is_convolution else p
        self.has_intercept = bool(in_mean) or data.exposure is not None
        self.is_log = self.has_intercept and link == "log"
        #: The counts to be fitted.
        self.values: Ints = data.values
        self.nobs = len(self.times) if data.n_missing else len(self.values) - p
        if self.nobs < 1:
            self._refuse_length(p)
        z = w = None
        if data.exog is not None:
            z, w = _columns(data.exog, in_mean), _columns(data.exog, in_thinning)
            if len(set(self.names)) < len(self.names):
                name = next(name for name in self.names if self.names.count(name) > 1)
                raise CovariateError(f"{name!r} is the name of another parameter. Rename it.")
        self._matrices = z, w

    @cached_property
    def times(self) -> Ints:
        """The positions of the counts in the likelihood."""
        return complete_times(self.values, self.p)

    @cached_property
    def names(self) -> list[str]:
        """The labels of the parameters."""
        kind, covariates = "logit" if self.in_thinning else "alpha", self.data.exog_names
        names = [f"{kind}.L{lag}" for lag in range(1, self.p + 1)]
        names += ["alpha.both"] * (self.n_alphas - self.p)
        names += [f"thinning.{covariates[column]}" for column in self.in_thinning]
        level = "lambda" if self.family.name == "poisson" else "mean"
        names.append("intercept" if self.has_intercept else level)
        return [*names, *(covariates[column] for column in self.in_mean), *self.family.shape_names]

    @property
    def parameters(self) -> list[Parameter]:
        """Their names and ranges."""
        n_bounded, level = 0 if self.in_thinning else self.n_alphas, self._level
        ranges = dict.fromkeys(range(n_bounded), (0.0, 1.0))
        if not self.is_log and not self.in_mean:
            ranges[level] = (MIN_MEAN, MAX_MEAN) if not self.has_intercept else (0, np.inf)
        names = enumerate(self.names[: self._first_shape])
        return [
            *(Parameter(name, *ranges.get(j, ())) for j, name in names),
            *self.family.parameters,
        ]

    @cached_property
    def constraints(self) -> list[Constraint]:
        """The inequalities among the alphas."""
        if self.in_thinning or not self.p:
            return []
        alphas = dict.fromkeys(self.names[: self.n_alphas], 1.0)
        rows = [alphas, {"alpha.L1": 2.0, "alpha.both": 1.0}][: 1 + (self.n_alphas > self.p)]
        return [Constraint(row, MAX_PERSISTENCE) for row in rows]

    def holding_back(self, count: int) -> Self:
        """The same, on the counts that have `count` observed ones before them."""
        other = copy.copy(self)
        other.times = complete_times(self.values, max(count, self.p))
        other.nobs = len(other.times)
        if not other.nobs:
            self._refuse_length(count)
        used = np.zeros(len(self.values), dtype=bool)
        for lag in range(self.p + 1):
            used[other.times - lag] = True
        other.values = np.where(used, self.values, MISSING)
        return other

    # Estimation.

    def estimate(self, starts: Floats | None = None) -> Estimate:
        """Maximum likelihood, also from each row of `starts`."""
        self._refuse_unidentified()
        found = (
            kernels.fit_series(self._design, self.values)
            if starts is None
            else max(
                (
                    kernels.fit_series(self._design, self.values, self._to_kernel(start))
                    for start in np.atleast_2d(starts)
                ),
                key=lambda each: each[3],
            )
        )
        theta, status, extremes, llf, gain = found
        if status > NOT_CONVERGED:
            self._refuse(status)
        params = self._to_public(theta)
        return Estimate(
            params, status, gain, self.bounds(params, extremes) if extremes else (), llf
        )

    def bounds(self, params: Floats, extremes: int | None = None) -> tuple[str, ...]:
        """The bounds that `params` lies on, in words. `extremes` is what the kernels report."""
        if extremes is None:
            chain = self.chain(params, self.data.between(self.p, len(self.data)), self.p)
            nearness = [chain.means, chain.alphas, 1 - chain.alphas.sum(axis=1)]
            pairs = zip(kernels.EXTREMES, nearness[: 3 if self.in_thinning else 1], strict=False)
            extremes = sum(bit for bit, gaps in pairs if gaps.min() < kernels.LEAST_GAP)
        values = params.tolist()
        alphas = values[: 0 if self.in_thinning else self.n_alphas]
        reached = [f"{self.names[j]} is 0" for j, alpha in enumerate(alphas) if alpha == 0]
        if sum(alphas) > 1 - kernels.LEAST_GAP:
            reached.append("alpha sums to all but 1, so the series may not be stationary")
        if len(alphas) > self.p and 2 * alphas[0] + alphas[2] > 1 - kernels.LEAST_GAP:
            reached.append("2 alpha.L1 + alpha.both is all but 1")
        described = zip(kernels.EXTREMES, _EXTREMES, strict=True)
        reached += [words for bit, words in described if extremes & bit]
        for each, value in zip(self.family.parameters, values[self._first_shape :], strict=True):
            ends = [end for end in (each.lower, each.upper) if end != each.poisson]
            is_vast = abs(each.transform.to_search(value)) >= _VAST
            if is_vast or any(abs(value - end) < 1e-8 for end in ends):
                reached.append(f"{each.name} is {value:g}")
        return tuple(reached)

    def fit_batch(self, counts: np.ndarray) -> BatchEstimates:
        """`estimate` for each row of counts, which stand in for the data's."""
        rows = self.data.check_batch(counts)
        if self.values is not self.data.values:
            rows = np.where(self.values == MISSING, MISSING, rows)
        thetas, statuses = kernels.fit_rows(self._design, rows)[:2]
        for theta in thetas:
            self._to_public(theta)
        return BatchEstimates(thetas, statuses)

    def likelihood(self, params: Floats, derivatives: bool) -> tuple[float, Floats, Floats]:
        """The log-likelihood, with its gradient and Hessian on the search scale if asked."""
        theta = self._to_kernel(params)
        status, value, gradient, neg_hessian = kernels.likelihood(
            self._design, self.values, theta, derivatives
        )
        if status > NOT_CONVERGED:
            self._refuse(status)
        return value, gradient, -neg_hessian

    def check_means(self, params: Floats) -> Floats:
        """`params`, if the innovation mean is within its range at every time."""
        if self.has_intercept:
            self.chain(params, self.data.between(self.p, len(self.data)), self.p)
        return params

    # Distributions.

    def chain(self, params: Floats, inputs: FutureInputs, first: int = 0) -> VaryingChain:
        """The chain at the times of `inputs`, the first of which is at position `first`."""
        params, level = self._checked(params), self._level
        exog = np.empty((inputs.steps, 0)) if inputs.exog is None else inputs.exog
        alphas = np.broadcast_to(params[: self.n_alphas], (inputs.steps, self.n_alphas))
        if self.in_thinning:
            logits = alphas + (exog[:, self.in_thinning] @ params[self.p : level])[:, None]
            top = logits.max(axis=1, keepdims=True).clip(min=0)
            odds = np.exp(logits - top)
            # As in the kernels, the cap keeps the sum below 1.
            alphas = odds / (np.exp(-top.clip(max=33)) + odds.sum(axis=1, keepdims=True))
        means = params[level] + exog[:, self.in_mean] @ params[level + 1 : self._first_shape]
        means = np.exp(means.clip(-600, 600)) if self.is_log else means
        means = means if inputs.exposure is None else means * inputs.exposure
        if not (valid := (means > 0) & (means <= MAX_MEAN)).all():
            step = int(valid.argmin())
            remedy = "Check the covariates there" + ("." if self.is_log else ', or use link="log".')
            raise CovariateError(
                f"The innovation mean must be above 0 and at most {MAX_MEAN:g}, and is "
                f"{means[step]:g} at position {first + step}. {remedy}"
            )
        is_thinning = not self.is_convolution or (self.p == 1 and not self.family.parameters)
        kind = VaryingINAR if is_thinning else VaryingConvolution
        shape = params[self._first_shape :]
        return kind(self.p, self.family, shape, alphas, means.clip(min=MIN_MEAN))

    def predictive(self, params: Floats) -> Predictive:
        """The distribution of each count in the likelihood, given its past."""
        chain = self.chain(params, self.data.between(self.p, len(self.data)), self.p)
        check_limit(self.nobs * self.p, MAX_CELLS, "The length times the order", "Lower p.")
        pasts = self.values[self.times[:, None] - np.arange(1, self.p + 1)]
        return Predictive(ChainLaws(chain[self.times - self.p], pasts), self.times)

    def forecast(
        self,
        params: Floats,
        future: FutureInputs,
        n_paths: int,
        rng: np.random.Generator,
        is_hurried: bool = False,
    ) -> ForecastDistribution:
        """The distributions of the next counts, which are exact unless that costs too much."""
        chain, origin = self._continuation(params, self.data, future)
        return chain.forecast(origin, is_hurried) or chain.simulated_forecast(origin, n_paths, rng)

    def simulate(
        self,
        params: Floats,
        size: int,
        history: CountData,
        future: FutureInputs,
        rng: np.random.Generator,
    ) -> Ints:
        """Paths that continue `history`. Without a past they run in at the first step's values."""
        if self.p and not len(history.complete_times(self.p - 1)):
            chain = self.chain(params, future, len(history))
            level = min(round(chain.means[0] / (1 - chain.alphas[0].sum())), 10**6)
            run_in = chain.repeated(0, _BURN_IN + self.p)
            pasts = run_in.simulate(np.full((size, self.p), level), job_seed(rng))[
                :, : _BURN_IN - 1 : -1
            ]
            return chain.simulate(pasts, job_seed(rng))
        chain, origin = self._continuation(params, history, future)
        return chain.continue_from(origin, size, rng)[:, self.p + origin.skipped :]

    def bootstrap_samples(self, params: Floats, seed: int, first: int, count: int) -> Ints:
        """Series that share the data's first p counts, inputs and gaps."""
        start = int(self.times[0])
        chain = self.chain(params, self.data.between(start, len(self.data)), start)
        paths = np.tile(self.values, (count, 1))
        paths[:, start:] = chain.simulate(paths[:, start - self.p : start][:, ::-1], seed, first)
        paths[:, self.values == MISSING] = MISSING
        return paths

    def _continuation(
        self, params: Floats, history: CountData, future: FutureInputs
    ) -> tuple[VaryingChain, Origin]:
        """Where `history` leaves the chain, and the chain from there through `future`."""
        known = len(history) - 1
        if self.p and history.n_missing:
            known = int(history.complete_times(self.p - 1)[-1])
        hidden = history.between(known + 1, len(history))
        pairs = zip(hidden[1:], future[1:], strict=True)
        inputs: list[Any] = [a if a is None else np.concatenate([a, b]) for a, b in pairs]
        chain = self.chain(params, FutureInputs(hidden.steps + future.steps, *inputs), known + 1)
        if not self.p:
            return chain, Origin(np.zeros((1, 0), dtype=np.int64), np.ones(1), 0)
        origin = chain.origin(history.values, known)
        return chain[hidden.steps - origin.skipped :], origin

    @property
    def _design(self) -> tuple[Any, ...]:
        """What the kernels take. A family's code is not kept, as it may differ after pickling."""
        model = self.is_convolution, self.p, self.family.code, self.is_log
        return *model, *self._matrices, self.data.exposure

    @property
    def _level(self) -> int:
        return self.n_alphas + len(self.in_thinning)

    @property
    def _first_shape(self) -> int:
        return self._level + 1 + len(self.in_mean)

    def _checked(self, params: Floats) -> Floats:
        """A copy that the kernels can take, since methods such as `loglike` are given any."""
        values = np.array(params, dtype=np.float64)
        is_valid = values.shape == (len(self.names),)
        is_valid = is_valid and bool(np.isfinite(values[: self._first_shape]).all())
        if is_valid and self.p and not self.in_thinning:
            alphas = values[: self.n_alphas].tolist()
            in_middle = 2 * alphas[0] + alphas[2] if self.n_alphas > self.p else 0
            is_valid = min(alphas) >= 0 and max(sum(alphas), in_middle) < 1
        if is_valid and not self.has_intercept:
            is_valid = 0 < values[self._level] <= MAX_MEAN
        if not is_valid:
            raise ParameterError(
                f"The {self.name} needs {self.names} within their ranges; got {values.tolist()}."
            )
        self.family.to_kernel(values[self._first_shape :])
        return values

    def _to_kernel(self, params: Floats) -> Floats:
        theta = self._checked(params)
        if not self.is_convolution:  # whose kernels take the dispersion itself
            shape = theta[self._first_shape :]
            shape[:] = self.family.to_kernel(shape)[: len(shape)]
        return theta

    def _to_public(self, theta: Floats) -> Floats:
        if self.family.parameters and not self.is_convolution:
            theta[self._first_shape :] = self.family.to_public(theta[self._first_shape :].tolist())
        return theta

    def _refuse_unidentified(self) -> None:
        data, size = self.data, self._first_shape + len(self.family.parameters)
        if self.nobs < size:
            raise TooShortError(
                f"The {self.name} has {size} parameters, and {self.nobs} counts in its likelihood. "
                "Use a longer series or a simpler model."
            )
        if data.minimum == data.maximum:
            data.require_variation(f"The {self.name} fit")
        if data.exog is not None:
            rows = slice(self.p, None) if self.nobs + self.p == len(data) else self.times
            for part, matrix in zip((self.in_mean, self.in_thinning), self._matrices, strict=True):
                if matrix is not None and part:
                    refuse_collinear(matrix[rows], [data.exog_names[column] for column in part])

    def _refuse(self, status: int) -> NoReturn:
        if status == TOO_LARGE:
            raise LimitError(
                f"The counts, up to {self.data.maximum:,}, are too large for the likelihood of the "
                f"{self.name} on this many values. Lower p, count in larger units, or use INGARCH."
            )
        present = self.values[self.values != MISSING]
        if present.min() == present.max():
            raise DegenerateSeriesError(
                f"The {self.name} cannot be fitted, because the counts in its sample do not vary. "
                "Use a longer period."
            )
        raise EstimationError(
            f"The likelihood of the {self.name} is 0 or undefined at its starting values. Check "
            "the scale of the exposure, or pass start_params."
        )

    def _refuse_length(self, p: int) -> NoReturn:
        remedy = "Lower p, or use a longer series."
        self.data.require_length(p + 1, f"The {self.name}", remedy)
        raise TooShortError(
            f"The {self.name} needs {p + 1} observed values in a row, and the gaps leave no such "
            f"stretch. {remedy}"
        )


def _columns(exog: Floats, columns: list[int]) -> Floats | None:
    if len(columns) == exog.shape[1]:
        return np.ascontiguousarray(exog)
    return np.ascontiguousarray(exog[:, columns]) if columns else None
