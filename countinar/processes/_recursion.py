"""The INGARCH recursion at known parameters, in the form that the path kernels take."""

from typing import NamedTuple

import numpy as np

from countinar._ext.bindings import ingarch_rows
from countinar.core._errors import LimitError, ParameterError
from countinar.core._status import DEGENERATE, TOO_LARGE
from countinar.core._types import Floats, Ints
from countinar.laws import Family, Law


class Drivers(NamedTuple):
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
    and the covariates. A row of `shapes` holds the law's two shapes on the kernels' scale. A row
    of states holds the last `depth` transformed values and then the last `depth` linear
    predictors without their external effects, each oldest first.
    """

    log_link: bool
    obs_lags: Ints
    mean_lags: Ints
    external: np.ndarray
    family: Family
    thetas: Floats
    shapes: Floats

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

    def law(self, mean: float) -> Law:
        """The conditional distribution at one mean, with the shapes of the first row."""
        return self.family.law(mean, self.family.to_public(self.shape), *self._trials)

    def variances(self, means: Floats) -> Floats:
        """The conditional variance at each mean, with the shapes of the first row."""
        return self.family.variance(means, self.family.to_public(self.shape), *self._trials)

    @property
    def _trials(self) -> tuple[int, ...]:
        return (int(self.shape[0]),) if self.family.bounded else ()

    def resting_levels(self) -> Floats:
        """For each row, the fixed point of the linear predictor without covariates."""
        lagged = self.thetas[:, 1 : 1 + len(self.obs_lags) + len(self.mean_lags)]
        return self.thetas[:, 0] / (1 - lagged.sum(axis=1))

    def level_states(self, levels: Floats | list[float]) -> Floats:
        """The states whose whole past lies at one level for each row."""
        return np.repeat(np.asarray(levels, dtype=np.float64)[:, None], 2 * self.depth, axis=1)

    def expected_means(self, state: Floats, drivers: Drivers) -> Floats:
        """The next conditional means, each standing in for its value unless that is known."""
        _, means, statuses = ingarch_rows.follow(self, state, drivers, True)
        raise_if_failed(statuses)
        return means[0]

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
            "A conditional mean is negative, or above the binomial law's trials. Check the "
            "coefficients, the covariates and the exposure."
        )
