"""The INGARCH recursion at known parameters, in the form that the path kernels take."""

from typing import NamedTuple

import numpy as np

from countinar._ext.bindings import ingarch_rows
from countinar.core._errors import LimitError, ParameterError
from countinar.core._limits import check_limit
from countinar.core._status import DEGENERATE, TOO_LARGE
from countinar.core._types import Floats, Ints
from countinar.laws import Family, Law


class PathInputs(NamedTuple):
    """A run of times and what is given for them.

    `known` values take the place of the first draws, unless they are negative. With `hold_first`
    the first linear predictor repeats the state's last one.
    """

    length: int
    exog: Floats | None = None
    exposure: Floats | None = None
    known: Floats | None = None
    hold_first: bool = False


class Recursion(NamedTuple):
    """One specification with one or more rows of parameters.

    A row of `thetas` holds the intercept and the coefficients of the past values, the past means
    and the covariates. A row of `shapes` holds the distribution's two shapes on the kernels' scale.
    A row of states holds the last `depth` transformed values and then the last `depth` linear
    predictors without their external effects, each oldest first.

    For a bounded family with `trials` of 0 the exposure is the trials of each time, so that the
    identity link gives a probability. With fixed `trials` it gives the mean.
    """

    link: str
    obs_lags: Ints
    mean_lags: Ints
    external: np.ndarray
    family: Family
    thetas: Floats
    shapes: Floats
    trials: int = 0
    softness: float = 1.0

    @property
    def log_link(self) -> bool:
        """Whether the link is the logarithm."""
        return self.link == "log"

    @property
    def depth(self) -> int:
        """The longest lag."""
        return max(self.obs_lags.tolist() + self.mean_lags.tolist(), default=0)

    @property
    def obs_terms(self) -> dict[int, float]:
        """The non-zero coefficients of past values, by lag, in the first row."""
        return self._terms(self.obs_lags, 1)

    @property
    def mean_terms(self) -> dict[int, float]:
        """The same for past means."""
        return self._terms(self.mean_lags, 1 + len(self.obs_lags))

    @property
    def shape(self) -> tuple[float, float]:
        """The shapes in the first row."""
        return float(self.shapes[0, 0]), float(self.shapes[0, 1])

    def law(self, mean: float, trials: int | None = None) -> Law:
        """The conditional distribution at one mean, with the shapes of the first row."""
        return self.family.law(mean, self.family.to_public(self.shape), *self._given(trials))

    def variances(self, means: Floats) -> Floats:
        """The conditional variance at each mean, with the shapes of the first row."""
        return self.family.variance(means, self.family.to_public(self.shape), *self._given(None))

    def _given(self, trials: int | None) -> tuple[int, ...]:
        return (trials or self.trials,) if self.family.bounded else ()

    def trials_at(self, inputs: PathInputs) -> Ints | None:
        """The trials of each time, if the family is bounded."""
        if not self.family.bounded:
            return None
        return np.full(inputs.length, self.trials or inputs.exposure, dtype=np.int64)

    def inverse_link(self, predictors: Floats) -> Floats:
        """The mean at each predictor, for an exposure of 1 or for the fixed trials."""
        if self.link == "log":
            check_limit(float(predictors.max()), 700, "The logarithm of the mean")
            return np.exp(predictors)
        if self.link == "logit":
            return self.trials * np.exp(-np.logaddexp(0, -predictors))
        if self.link == "softplus":
            return self.softness * np.logaddexp(0, predictors / self.softness)
        return predictors

    def transformed(self, counts: np.ndarray, exposure: float = 1.0) -> Floats:
        """Past counts as they enter the predictor."""
        if self.link == "logit":
            return np.log(
                (counts + 0.5) / (np.maximum((self.trials or exposure) - counts, 0) + 0.5)
            )
        return np.log1p(counts) - np.log(exposure) if self.link == "log" else counts / exposure

    def resting_levels(self) -> Floats:
        """For each row, the fixed point of what feeds back, without covariates."""
        lagged = self.thetas[:, 1 : 1 + len(self.obs_lags) + len(self.mean_lags)].sum(axis=1)
        if self.link == "softplus":
            return ingarch_rows.softplus_levels(self.thetas[:, 0], lagged, self.softness)
        return self.thetas[:, 0] / (1 - lagged)

    def resting_mean(self) -> float:
        """The mean at the fixed point of the first row."""
        levels = self.resting_levels()[:1]
        return float((levels if self.link == "softplus" else self.inverse_link(levels))[0])

    def level_states(self, levels: Floats | list[float]) -> Floats:
        """The states whose whole past lies at one level for each row."""
        return np.repeat(np.asarray(levels, dtype=np.float64)[:, None], 2 * self.depth, axis=1)

    def expected_means(self, state: Floats, inputs: PathInputs) -> Floats:
        """The next conditional means, each standing in for its value unless that is known."""
        _, means, statuses = ingarch_rows.follow(self, state, inputs, True)
        raise_if_failed(statuses)
        return means[0]

    def draw_in_step(
        self, states: Floats, inputs: PathInputs, size: int, rng: np.random.Generator
    ) -> tuple[Ints, Floats]:
        """Paths and their means, with one call of the family's `sample` for each time."""
        rows, trials = np.arange(size) % len(self.thetas), self.trials_at(inputs)
        each, states = (
            self._replace(thetas=self.thetas[rows], shapes=self.shapes[rows]),
            states[rows],
        )
        paths, means = np.empty((size, inputs.length), np.int64), np.empty((size, inputs.length))
        for t in range(inputs.length):
            exog, exposure = (None if a is None else a[t : t + 1] for a in inputs[1:3])
            states, now, statuses = ingarch_rows.follow(
                each, states, PathInputs(1, exog, exposure), True
            )
            raise_if_failed(statuses)
            means[:, t], given = now[:, 0], () if trials is None else (int(trials[t]),)
            shape = self.family.to_public(self.shape)
            paths[:, t] = self.family.sample(means[:, t], shape, rng, *given)
            if self.depth:  # the draw takes the place of the mean that stood in for it
                scale = 1.0 if exposure is None else exposure[0]
                states[:, self.depth - 1] = self.transformed(paths[:, t], scale)
        return paths, means

    def _terms(self, lags: Ints, offset: int) -> dict[int, float]:
        pairs = zip(lags.tolist(), self.thetas[0, offset:].tolist(), strict=False)
        return {lag: coefficient for lag, coefficient in pairs if coefficient}


def raise_if_failed(statuses: Ints) -> None:
    """Turn the failure of any path into an error."""
    if not statuses.any():
        return
    if TOO_LARGE in statuses:
        raise LimitError(
            f"The recursion explodes: a conditional mean passed the limit of "
            f"{ingarch_rows.MAX_MEAN:g}. Check the coefficients, the covariates and the exposure."
        )
    if DEGENERATE in statuses:
        raise ParameterError(
            "A conditional mean is negative, or above its trials. Check the "
            "coefficients, the covariates and the exposure."
        )
