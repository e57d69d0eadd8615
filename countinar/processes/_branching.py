"""The negative binomial processes whose individuals act independently: NB-INAR and NB-IINAR.

Generating functions give their forecasts, and h steps are one step with rho**h for rho.
"""

from abc import abstractmethod
from functools import cached_property, partial
from typing import Any

import numpy as np

from countinar._ext.bindings import laws as law_arrays
from countinar._ext.bindings.thinning import KINDS
from countinar.core._arguments import check_number
from countinar.core._types import Complexes, Floats, Ints
from countinar.laws import Binomial
from countinar.laws._complex import log1p
from countinar.processes._convolve import convolve
from countinar.processes._forecast_distribution import (
    ForecastDistribution,
    exact_outlook,
    invert_pgf,
)
from countinar.processes._thinning import ThinningProcess, negbin_marginal, trimmed


class BranchingProcess(ThinningProcess):
    """A branching process with immigration and a negative binomial marginal distribution."""

    @abstractmethod
    def _offspring(self, z: Complexes, rho: Any) -> Complexes:
        """The pgf of what one individual leaves, less 1."""

    @abstractmethod
    def _immigration(self, z: Complexes, rho: Any) -> Complexes:
        """The log pgf of the next count after a count of 0."""

    @property
    def r(self) -> float:
        """The size of the marginal distribution; infinite at the Poisson limit."""
        return self._size

    def _log_pgf_after(self, last: int, rho: Any, z: Complexes) -> Complexes:
        logs = self._immigration(z, rho)
        return logs + last * log1p(self._offspring(z, rho)) if last else logs

    def _total_log_pgf(self, last: int, skipped: int, steps: int, z: Complexes) -> Complexes:
        logs, weight = np.zeros_like(z), z  # of an individual, with all its line up to the horizon
        for _ in range(steps - 1):
            logs += self._immigration(weight, self.rho)
            weight = z * (1 + self._offspring(weight, self.rho))
        return logs + self._log_pgf_after(last, self.rho ** (skipped + 1), weight)

    def _outlook(self, last: int, skipped: int, steps: int) -> ForecastDistribution:
        ahead = skipped + np.arange(1, steps + 1)
        return exact_outlook(
            partial(self._log_pgf_after, last, self.rho ** ahead[:, None]),
            partial(self._total_log_pgf, last, skipped, steps),
            self._conditional_means(last, ahead),
        )

    def _negbin_log_pgf(self, z: Complexes, share: Any) -> Complexes:
        """The log pgf of the negative binomial distribution with size r and `share` of the mean."""
        if self._excess < 1e-100:
            return share * self.mean * (z - 1)
        spread = share * self._excess
        return np.where(spread * (np.abs(z) - 1) < 1, -self._size * log1p(spread * (1 - z)), np.inf)


class NBINARProcess(BranchingProcess):
    r"""The NB-INAR(1): binomial thinning, with innovations that keep a negative binomial marginal.

    It differs from an `INARProcess` with negative binomial innovations. `from_marginal` builds it
    from the mean and the dispersion.

    Parameters
    ----------
    r, p : float
        The marginal distribution has size r > 0, mean r (1 - p) / p and dispersion 1 / p, with 0 <
        p < 1.
    rho : float
        The thinning probability and autocorrelation, at least 0 and below 1.

    Attributes
    ----------
    marginal : countinar.laws.Law
    rho : float

    Notes
    -----
    .. math:: X_t = \rho \circ X_{t-1} + e_t

    References
    ----------
    Kim, H.-Y. and Park, Y. (2010). Effects of overdispersion on testing for serial dependence
    in the time series of counts data.

    Examples
    --------
    >>> import countinar as ci
    >>> process = ci.processes.NBINARProcess(r=2.5, p=0.4, rho=0.5)
    >>> float(process.transition_matrix()[3, 2].round(6))
    0.235624
    """

    _kind = KINDS["nb_inar"]

    def __init__(self, r: float, p: float, rho: float) -> None:
        self._set(*negbin_marginal(r, p), rho)

    @property
    def p(self) -> float:
        """One over the dispersion."""
        return 1 / self.dispersion

    def _offspring(self, z: Complexes, rho: Any) -> Complexes:
        return rho * (z - 1)

    def _immigration(self, z: Complexes, rho: Any) -> Complexes:
        return self._negbin_log_pgf(z, 1.0) - self._negbin_log_pgf(z, rho)

    def _survivor_pmf(self, previous: int) -> Floats:
        return Binomial(previous, self.rho).pmf_between(0, previous)

    def _arrival_pmfs(self, survivors: range, width: int) -> Floats:
        counts = np.arange(width, dtype=np.int64)
        pmf = np.exp(self._log_transitions(0 * counts, counts))
        return np.broadcast_to(pmf, (len(survivors), width))

    def _transition_pmf(self, previous: int) -> tuple[int, Floats]:
        low, survivors = Binomial(previous, self.rho).window()
        return low + self._innovations[0], convolve(survivors, self._innovations[1])

    def _conditional_variance(self, previous: Ints) -> Floats:
        rho = self.rho
        return (1 - rho) * (rho * previous + self.mean * (1 + (1 + rho) * self._excess))

    def _innovations_to_tabulate(self) -> tuple[int, Floats]:
        return self._innovations

    @cached_property
    def _innovations(self) -> tuple[int, Floats]:
        return trimmed(invert_pgf(partial(self._log_pgf_after, 0, self.rho))[0])


class NBIINARProcess(BranchingProcess):
    r"""The NB-IINAR(1), with iterated thinning and a negative binomial marginal distribution.

    With w = a / (1 + a), J ~ Binomial(X_{t-1}, w rho) and X_t = J + NB(r + J, w). This form needs
    no bound on a rho. `from_marginal` builds it from the mean and the dispersion.

    Parameters
    ----------
    r, a : float
        Both positive. The marginal distribution has size r and dispersion 1 + 1 / (a (1 - rho)).
    rho : float
        The autocorrelation, at least 0 and below 1.

    Attributes
    ----------
    marginal : countinar.laws.Law
    rho : float

    Notes
    -----
    .. math:: X_t = J_t + \mathrm{NB}(r + J_t, w),
        \quad J_t = (w \rho) \circ X_{t-1},
        \quad w = a / (1 + a)

    References
    ----------
    Kim, H.-Y. and Park, Y. (2010). Effects of overdispersion on testing for serial dependence
    in the time series of counts data.

    Examples
    --------
    >>> import countinar as ci
    >>> ci.processes.NBIINARProcess.from_marginal(mean=6, dispersion=3, rho=0.5).a
    1.0
    """

    _kind = KINDS["nb_iinar"]

    def __init__(self, r: float, a: float, rho: float) -> None:
        rho = check_number(rho, "rho", at_least=0, below=1)
        excess = 1 / check_number(a, "a", above=0) / (1 - rho)
        self._set(check_number(r, "r", above=0) * excess, excess, rho)

    @property
    def a(self) -> float:
        """The odds w / (1 - w); infinite at the Poisson limit."""
        return 1 / self._spread if self._spread else np.inf

    @property
    def _spread(self) -> float:
        return self._excess * (1 - self.rho)

    def _offspring(self, z: Complexes, rho: Any) -> Complexes:
        return rho * (z - 1) / (1 + self._excess * (1 - rho) * (1 - z))

    def _immigration(self, z: Complexes, rho: Any) -> Complexes:
        return self._negbin_log_pgf(z, 1 - rho)

    def _survivor_pmf(self, previous: int) -> Floats:
        return Binomial(previous, self.rho / (1 + self._spread)).pmf_between(0, previous)

    def _arrival_pmfs(self, survivors: range, width: int) -> Floats:
        means = (1 - self.rho) * self.mean + self._spread * np.array(survivors)
        offsets = width * np.arange(len(means) + 1, dtype=np.int64)
        pmfs = law_arrays.tabulate(
            self._family.code, (self._spread, 0), means, 0 * offsets, offsets
        )
        return pmfs.reshape(-1, width)

    def _transition_pmf(self, previous: int) -> tuple[int, Floats]:
        return trimmed(invert_pgf(partial(self._log_pgf_after, previous, self.rho))[0])

    def _conditional_variance(self, previous: Ints) -> Floats:
        rho, spread = self.rho, self._spread
        return rho * previous * (1 - rho + 2 * spread) + (1 - rho) * self.mean * (1 + spread)
