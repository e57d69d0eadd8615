"""Null distributions of test statistics, with their p-values and critical values."""

import math
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np

from countinar.stats._result import oriented


def _normal_upper_tail(z: Any) -> Any:
    if isinstance(z, float):  # one test need not wait for SciPy to load
        return 0.5 * math.erfc(z / math.sqrt(2))
    from scipy.special import ndtr

    return ndtr(-z)


@dataclass(frozen=True)
class Normal:
    """A normal distribution. Two-sided tests are of standardised statistics."""

    tail: str = "upper"
    mean: Any = 0.0
    sd: Any = 1.0

    def pvalue(self, statistic: Any) -> Any:
        """The probability of a more extreme value."""
        one_side = _normal_upper_tail(oriented((statistic - self.mean) / self.sd, self.tail))
        return 2 * one_side if self.tail == "two-sided" else one_side

    def critical_value(self, level: float) -> float:
        """The value beyond which the test rejects."""
        z = NormalDist().inv_cdf(level / 2 if self.tail == "two-sided" else level)
        return self.mean + self.sd * (z if self.tail == "lower" else -z)


@dataclass(frozen=True)
class SkewedMean:
    """The distribution of a studentised mean of skewed terms, after Hall (1992).

    With u = (statistic - mean) / sd, the monotone cubic u + a u^2 + a^2 u^3 / 3 + skewness / 6 is
    standard normal to second order. `above` and `below` are a for the two signs of u.
    """

    tail: str
    mean: Any
    sd: Any
    skewness: Any
    above: Any
    below: Any

    def pvalue(self, statistic: Any) -> Any:
        """The probability of a more extreme value; for two sides, twice the smaller tail."""
        u = (statistic - self.mean) / self.sd
        au = np.where(u < 0, self.below, self.above) * u
        return Normal(self.tail).pvalue(u * (1 + au + au * au / 3) + self.skewness / 6)

    def critical_value(self, level: float, statistic: float) -> float:
        """The value beyond which the test rejects; for two sides, on the side of `statistic`."""
        side = -1 if self.tail == "two-sided" and statistic < 0 else 1
        target = side * Normal(self.tail).critical_value(level) - self.skewness / 6
        root = np.cbrt(1 + 3 * (self.below if target < 0 else self.above) * target)
        return float(side * (self.mean + self.sd * 3 * target / (root * root + root + 1)))


@dataclass(frozen=True)
class ChiBarSquare:
    """An equal mixture of zero and chi-square(1): the limit of a likelihood ratio on a bound."""

    def pvalue(self, statistic: Any) -> Any:
        """The probability of a value at least as large."""
        return np.where(statistic <= 0, 1.0, _normal_upper_tail(np.sqrt(np.abs(statistic))))

    def critical_value(self, level: float) -> float:
        """The value above which the test rejects."""
        return min(NormalDist().inv_cdf(level), 0.0) ** 2


@dataclass(frozen=True)
class ChiSquare:
    """The chi-square distribution."""

    df: int

    def pvalue(self, statistic: Any) -> Any:
        """The probability of a larger value."""
        from scipy.special import chdtrc

        return chdtrc(self.df, statistic)

    def critical_value(self, level: float) -> float:
        """The value above which the test rejects."""
        from scipy.special import chdtri

        return float(chdtri(self.df, level))
