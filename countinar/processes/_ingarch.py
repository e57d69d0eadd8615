"""The INGARCH process and its log-linear form."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from countinar._ext.bindings.ingarch import LINKS
from countinar._ext.bindings.ingarch_rows import draw_paths
from countinar.core._arguments import check_choice, check_integer, check_number, check_vector
from countinar.core._caching import cached_property
from countinar.core._covariates import read_trials
from countinar.core._errors import (
    ApproximationWarning,
    CovariateError,
    ParameterError,
    UnsupportedError,
    warn,
)
from countinar.core._limits import MAX_COUNT, MAX_LENGTH, check_limit
from countinar.core._random import job_seed
from countinar.core._runner import run_chunks
from countinar.core._types import Floats, RandomSource
from countinar.laws import Family, get_family
from countinar.processes import _ingarch_laws
from countinar.processes._base import Process
from countinar.processes._recursion import PathInputs, Recursion, raise_if_failed

MAX_LAG = 10**5
#: The longest burn-in that is chosen without being asked for.
MAX_BURN_IN = 10**5
#: The default burn-in leaves this share of the start's effect.
_FORGOTTEN = 1e-6


class INGARCHProcess(Process):
    r"""Counts whose conditional mean follows a recursion in past counts and past means.

    With z the count (identity link) or log(count + 1) (log link),

        m_t = intercept + sum_i past_obs[i] z_{t-i} + sum_j past_mean[j] m_{t-j} + covariate effects

    and the conditional mean is m_t or exp(m_t). `INGARCH` defines the logit and softplus links.

    Parameters
    ----------
    intercept : float
        Positive under the identity link.
    past_obs, past_mean : float, sequence of float or dict
        The coefficients of lags 1, 2, ..., or a dict from lag to coefficient. Under the identity
        link they are non-negative with a sum below 1. Under the log link each, and their sum,
        lies strictly between -1 and 1, as under the logit link. Under the softplus link the
        positive ones sum to less than 1, and so do the sizes of `past_mean`.
    dist : str or Family
        The conditional distribution: one of `countinar.laws.family_names`, or "gamma" (give
        `shape`; real values).
    link : {"identity", "log", "logit", "softplus"}
    exog_coefs : float or sequence of float
        The coefficients of the covariates that `simulate` is given.
    external : bool or sequence of bool
        Which covariates act on their own time alone, and do not feed back through `past_mean`.
    softness : float
        The scale of the softplus link.
    **shapes : float
        The distribution's parameters, by name. A bounded one also takes `trials`. With
        ``trials=None`` the identity link gives a probability, and `simulate` takes the trials.

    Notes
    -----
    Under the identity link, without covariates, the conditional mean is

    .. math:: \mu_t = \omega + \sum_i \beta_i X_{t-i} + \sum_j \alpha_j \mu_{t-j} ,

    and under the log link :math:`\log \mu` and :math:`\log(X + 1)` take those places.

    References
    ----------
    Ferland, R., Latour, A. and Oraichi, D. (2006). Integer-valued GARCH process. *Journal of
    Time Series Analysis* 27, 923-942.

    Fokianos, K. and Tjøstheim, D. (2011). Log-linear Poisson autoregression. *Journal of
    Multivariate Analysis* 102, 563-578.

    Examples
    --------
    >>> import countinar as ci
    >>> process = ci.processes.INGARCHProcess(0.5, past_obs=0.3, past_mean=0.4)
    >>> round(process.mean, 4), round(process.var, 4)
    (1.6667, 1.9608)
    >>> process.acf(2).round(3).tolist()
    [1.0, 0.36, 0.252]
    >>> seasonal = ci.processes.INGARCHProcess(2, {1: 0.4, 12: 0.3}, dist="negbin", size=5)
    >>> seasonal.simulate(120, size=3, rng=1).shape
    (3, 120)
    """

    def __init__(
        self,
        intercept: float,
        past_obs: Any = (),
        past_mean: Any = (),
        *,
        dist: str | Family = "poisson",
        link: str = "identity",
        exog_coefs: Any = (),
        external: Any = False,
        softness: float = 1.0,
        **shapes: Any,
    ) -> None:
        family = get_family(dist)
        names = (*family.shape_names, *("trials",) * family.bounded)
        if set(shapes) != set(names):
            wanted = " and ".join(names) or "no further parameter"
            raise ParameterError(
                f"dist={family.name!r} takes {wanted}; got {list(shapes) or 'none'}."
            )
        trials = shapes.get("trials") if family.bounded else None
        obs_lags, beta = _lag_terms(past_obs, "past_obs")
        mean_lags, alpha = _lag_terms(past_mean, "past_mean")
        eta = check_vector(exog_coefs, "exog_coefs")
        theta = np.concatenate([[check_number(intercept, "intercept")], beta, alpha, eta])
        self._recursion = Recursion(
            check_choice(link, "link", LINKS),
            obs_lags,
            mean_lags,
            check_flags(external, len(eta), "external").astype(np.uint8),
            family,
            theta[None],
            np.array([family.to_kernel([shapes[name] for name in family.shape_names])]),
            0 if trials is None else check_integer(trials, "trials", minimum=1, limit=MAX_COUNT),
            check_softness(softness, link),
        )
        check_link(link, family, bool(self._recursion.external.any()))
        if self._varies_in_trials and link == "log":
            raise ParameterError("Under the log link trials must be a number.")
        self._check_stationary(np.concatenate([beta, alpha]))

    @property
    def intercept(self) -> float:
        """The intercept of the recursion."""
        return float(self._recursion.thetas[0, 0])

    @property
    def past_obs(self) -> dict[int, float]:
        """The non-zero coefficients of past counts, by lag."""
        return self._recursion.obs_terms

    @property
    def past_mean(self) -> dict[int, float]:
        """The non-zero coefficients of past means, by lag."""
        return self._recursion.mean_terms

    @property
    def exog_coefs(self) -> Floats:
        """The coefficients of the covariates."""
        theta = self._recursion.thetas[0]
        return theta[len(theta) - len(self._recursion.external) :].copy()

    @property
    def dist(self) -> str:
        """The name of the conditional distribution."""
        return self._recursion.family.name

    @property
    def link(self) -> str:
        """The name of the link."""
        return self._recursion.link

    @property
    def mean(self) -> float:
        """The stationary mean, at an exposure of 1."""
        return _ingarch_laws.stationary_mean(self._without_covariates("stationary mean"))

    @property
    def var(self) -> float:
        """The stationary variance, at an exposure of 1."""
        recursion = self._without_covariates("stationary variance")
        return float(_ingarch_laws.autocovariances(recursion, 0)[0])

    def _conditional_moments(self, counts: Floats) -> tuple[Floats, Floats]:
        recursion = self._without_covariates("conditional moments")
        state = recursion.level_states(recursion.resting_levels())
        known = np.nan_to_num(counts, nan=-1)
        means = recursion.expected_means(state, PathInputs(len(counts), known=known))
        return means, recursion.variances(means)

    def transition_matrix(self, max_count: int | None = None) -> Floats:
        """The matrix of P(X_t = column | X_{t-1} = row), for a process with lag 1 of the counts.

        Parameters
        ----------
        max_count : int, optional
            The last state. By default the stationary distribution has a negligible tail beyond it.

        Returns
        -------
        numpy.ndarray
            A row falls short of 1 by the probability of passing `max_count`.
        """
        return _ingarch_laws.transition_matrix(self._without_covariates("fixed chain"), max_count)

    def stationary_pmf(self) -> Floats:
        """The stationary distribution: entry k is P(X = k), up to a negligible tail.

        It exists for any lags under the identity link with the distributions "poisson", "negbin1",
        "genpoisson" and "neyman", and otherwise for a process with lag 1 of the counts alone.
        """
        return _ingarch_laws.stationary_pmf(self._without_covariates("stationary distribution"))

    def simulate(
        self,
        n: int,
        size: int | None = None,
        rng: RandomSource = None,
        *,
        exog: Any = None,
        exposure: Any = None,
        start: Any = None,
        start_means: Any = None,
        burn_in: int | None = None,
        return_means: bool = False,
        trials: Any = None,
    ) -> Any:
        """Draw paths.

        Parameters
        ----------
        n : int
            Length of a path.
        size : int, optional
            Number of paths.
        rng : int or numpy.random.Generator, optional
            Source of randomness. For one seed, path i is the same whatever `size` is.
        exog : array_like, optional
            The covariates, with `n` rows. Needed if the process has `exog_coefs`.
        exposure : float or array_like, optional
            Positive. The recursion then gives a rate, and past counts enter divided by theirs.
        start, start_means : float or sequence of float, optional
            The counts and the conditional means before the first time, oldest first, per unit of
            exposure. One number stands for all. Both default to the recursion's fixed point.
        burn_in : int, optional
            Steps to discard first, with covariates at 0 and the first exposure. By default there
            are none after a given start, and otherwise enough to forget the fixed point.
        return_means : bool
            Also return the conditional means.
        trials : int or array_like, optional
            For a bounded process that has none of its own. `start` and `start_means` are then
            shares of the trials.

        Returns
        -------
        numpy.ndarray, or a pair of them
            Of shape (n,), or (size, n) when `size` is given.
        """
        n = check_integer(n, "n", minimum=1, limit=MAX_LENGTH)
        count = 1 if size is None else check_integer(size, "size", minimum=1)
        check_limit(n * count, MAX_LENGTH, "n times size", "Simulate in several calls.")
        if self._varies_in_trials != (trials is not None):
            needs = "needs" if trials is None else "takes no"
            raise CovariateError(f"This process {needs} trials for the times to simulate.")
        if exposure is not None and (trials is not None or self.link == "logit"):
            raise CovariateError("This process has trials, so it takes no exposure.")
        if trials is not None:
            exposure = read_trials(trials, n)
        if burn_in is not None:
            burn_in = check_integer(burn_in, "burn_in", limit=MAX_LENGTH)
        elif start is None and start_means is None and self._burn_in > 3 * MAX_BURN_IN:
            warn(
                f"The process forgets its past so slowly that a burn-in of {MAX_BURN_IN:,} steps "
                "does not make it stationary. Pass burn_in or start to choose how paths begin.",
                ApproximationWarning,
            )
        task = partial(
            self._draw,
            n,
            job_seed(rng),
            exog=exog if exog is None else _check_rows(exog, n, len(self._recursion.external)),
            exposure=exposure if exposure is None else _check_exposure(exposure, n),
            start=start,
            start_means=start_means,
            burn_in=burn_in,
            keep_means=bool(return_means),
        )
        if size is None:
            arrays = [array[0] for array in task(0, 1)]
        else:
            pieces = run_chunks(task, count, cells=n, label="paths")
            arrays = [np.concatenate(parts) for parts in zip(*pieces, strict=True)]
        return tuple(arrays) if return_means else arrays[0]

    def __repr__(self) -> str:
        family = self._recursion.family
        fields: dict[str, Any] = {"past_obs": self.past_obs, "past_mean": self.past_mean}
        fields |= {"dist": self.dist, "link": self.link}
        if len(self._recursion.external):
            fields["exog_coefs"] = self.exog_coefs.tolist()
            fields["external"] = self._recursion.external.astype(bool).tolist()
        shapes = map(float, family.to_public(self._recursion.shape))
        fields |= zip(family.shape_names, shapes, strict=False)
        if family.bounded:
            fields["trials"] = self._recursion.trials or None
        if self.link == "softplus":
            fields["softness"] = self._recursion.softness
        listed = ", ".join(f"{name}={value!r}" for name, value in fields.items())
        return f"INGARCHProcess({self.intercept!r}, {listed})"

    def _paths(self, n: int, seed: int, first: int, count: int, start: Any = None) -> np.ndarray:
        return self._draw(n, seed, first, count, start=start)[0]

    def _draw(
        self,
        n: int,
        seed: int,
        first: int,
        count: int,
        *,
        exog: Floats | None = None,
        exposure: Floats | None = None,
        start: Any = None,
        start_means: Any = None,
        burn_in: int | None = None,
        keep_means: bool = False,
    ) -> list[np.ndarray]:
        if exog is None and len(self._recursion.external):
            raise CovariateError(
                "The process has covariates, so it needs their values. Pass exog to simulate."
            )
        if exposure is None and self._varies_in_trials:
            raise CovariateError("The process needs trials. Pass them to simulate.")
        state = self._resting_state
        if start is not None or start_means is not None:
            state, burn_in = self._given_state(start, start_means), burn_in or 0
        elif burn_in is None:
            burn_in = min(self._burn_in, MAX_BURN_IN)
        paths, means, statuses = draw_paths(
            self._recursion,
            state,
            PathInputs(n, exog, exposure),
            burn_in,
            keep_means,
            seed,
            first,
            count,
        )
        raise_if_failed(statuses)
        return [paths, means] if keep_means else [paths]

    def _autocorrelations(self, max_lag: int) -> Floats:
        recursion = self._without_covariates("autocorrelations")
        covariances = _ingarch_laws.autocovariances(recursion, max_lag, up_to_scale=True)
        return covariances / covariances[0]

    @property
    def _varies_in_trials(self) -> bool:
        return self._recursion.family.bounded and not self._recursion.trials

    @cached_property
    def _resting_state(self) -> Floats:
        return self._recursion.level_states(self._recursion.resting_levels())

    @cached_property
    def _burn_in(self) -> int:
        if not self.past_obs:
            return 0  # the means stay at their fixed point
        coefficients = [*self.past_obs.values(), *self.past_mean.values()]
        rate = sum(map(abs, coefficients))
        if rate >= 1:  # negative coefficients, for which no bound is known
            total = abs(sum(coefficients))
            rate = total if 0.98 < total < 1 else 0.98
        longest = max(*self.past_obs, *self.past_mean, 1)
        return longest * math.ceil(math.log(_FORGOTTEN) / math.log(rate))

    def _given_state(self, counts: Any, means: Any) -> Floats:
        recursion = self._recursion
        state, depth = self._resting_state.copy(), recursion.depth
        if counts is not None and self._varies_in_trials and self.link == "logit":
            raise UnsupportedError("With the logit link start needs fixed trials. Use start_means.")
        if counts is not None:
            past = _check_past(counts, "start", recursion.obs_lags)
            state[0, depth - len(past) : depth] = recursion.transformed(past)
        if means is not None:
            past = _check_past(means, "start_means", recursion.mean_lags)
            if self.link in ("log", "logit"):
                rest = 1 if self.link == "log" else (recursion.trials or 1) - past
                if not (past * rest > 0).all():
                    raise ParameterError(
                        f"start_means must be positive under the {self.link} link, and below any "
                        "trials."
                    )
                past = np.log(past / rest)
            state[0, 2 * depth - len(past) :] = past
        return state

    def _without_covariates(self, what: str) -> Recursion:
        if self.exog_coefs.any() or self._varies_in_trials:
            inputs = "covariates" if self.exog_coefs.any() else "varying trials"
            raise UnsupportedError(
                f"A process with {inputs} changes with them, so it has no {what}. Use simulate."
            )
        return self._recursion

    def _check_stationary(self, coefficients: Floats) -> None:
        total = float(coefficients.sum())
        if self.link == "softplus":
            if max(coefficients.clip(min=0).sum(), sum(map(abs, self.past_mean.values()))) >= 1:
                raise ParameterError(
                    "Under the softplus link the positive ones among past_obs and past_mean must "
                    "sum to less than 1, as must the sizes of past_mean; got "
                    f"{coefficients.tolist()}."
                )
            return
        if self.link != "identity":
            if abs(total) >= 1 or (np.abs(coefficients) >= 1).any():
                raise ParameterError(
                    f"Under the {self.link} link each of past_obs and past_mean, and their sum, "
                    f"must lie strictly between -1 and 1; got {coefficients.tolist()}."
                )
            return
        check_number(self.intercept, "Under the identity link the intercept", above=0)
        if total >= 1 or (coefficients < 0).any():
            raise ParameterError(
                "Under the identity link past_obs and past_mean must be non-negative with a sum "
                f"below 1; got {coefficients.tolist()}. The log link allows negative ones."
            )
        trials = self._recursion.trials or 1
        if self._recursion.family.bounded and self.intercept + trials * total > trials:
            raise ParameterError(
                f"The conditional mean could pass the {trials:g} trials. Keep intercept + trials "
                "* (sum of past_obs and past_mean) at most trials."
            )


def check_link(link: str, family: Family, has_external: bool) -> None:
    """Refuse a link that does not suit the distribution or the covariates."""
    if link == "logit" and not family.bounded:
        raise ParameterError('link="logit" is for bounded counts. Use dist="binomial" and trials.')
    if link == "softplus" and family.bounded:
        raise ParameterError('Bounded counts take link="identity" or "logit"; got "softplus".')
    if link == "softplus" and has_external:
        raise CovariateError("Under the softplus link no covariate can be external. Drop external.")


def check_softness(softness: Any, link: str) -> float:
    """The scale of the softplus link, which no other link takes."""
    value = check_number(softness, "softness", at_least=1e-6, at_most=1e9)
    if value != 1 and link != "softplus":
        raise ParameterError('softness belongs to link="softplus". Leave it out.')
    return value


def check_flags(flags: Any, count: int, name: str) -> np.ndarray:
    """One flag for each of `count` items, from a single flag or from as many."""
    array = np.array(flags, dtype=object, ndmin=1)
    if array.ndim != 1 or len(array) not in (1, count) or any(f not in (0, 1) for f in array):
        raise ParameterError(f"{name} must be True, False or {count} such flags; got {flags!r}.")
    return np.broadcast_to(array.astype(bool), count)


def _lag_terms(terms: Any, name: str) -> tuple[np.ndarray, Floats]:
    if isinstance(terms, Mapping):
        lags = [check_integer(lag, f"A lag of {name}", minimum=1, limit=MAX_LAG) for lag in terms]
        order = np.argsort(lags)
        return np.array(lags, np.int64)[order], check_vector(list(terms.values()), name)[order]
    coefficients = check_vector(() if terms is None else terms, name)
    check_limit(len(coefficients), MAX_LAG, f"The longest lag of {name}")
    return np.arange(1, len(coefficients) + 1, dtype=np.int64), coefficients


def _check_past(values: Any, name: str, lags: np.ndarray) -> Floats:
    needed = int(lags.max(initial=0))
    past = check_vector(values, name)
    if (past < 0).any() or (len(past) != 1 and len(past) < needed):
        raise ParameterError(
            f"{name} must be one non-negative number, or at least {needed} of them; got {values!r}."
        )
    return np.full(needed, past[0]) if len(past) == 1 else past[len(past) - needed :]


def _check_rows(values: Any, n: int, width: int, name: str = "exog") -> Floats:
    try:
        table = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise CovariateError(f"{name} must be numbers, with a row for each time.") from error
    if table.shape != (n, width) and (width != 1 or table.shape != (n,)):
        raise CovariateError(
            f"{name} must have {n} rows and {width} column(s); got shape {table.shape}."
        )
    table = np.ascontiguousarray(table.reshape(n, width))
    if not np.isfinite(table).all():
        position = int(np.argmin(np.isfinite(table).all(axis=1)))
        raise CovariateError(f"{name} is missing or infinite at position {position}. Fill it in.")
    return table


def _check_exposure(values: Any, n: int) -> Floats:
    exposure = _check_rows(np.full(n, values) if np.ndim(values) == 0 else values, n, 1, "exposure")
    if (exposure <= 0).any():
        position = int(np.argmax(exposure <= 0))
        raise CovariateError(
            f"exposure must be positive; got {exposure[position, 0]:g} at position {position}."
        )
    return exposure[:, 0]


def process_of(recursion: Recursion) -> INGARCHProcess:
    """The process of parameters that a model has checked already."""
    process = INGARCHProcess.__new__(INGARCHProcess)
    process._recursion = recursion
    return process


def recursion_of(process: INGARCHProcess) -> Recursion:
    """The process as the kernels take it."""
    return process._recursion
