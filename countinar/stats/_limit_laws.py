"""The limiting laws of test statistics: p-values of one value or many, and critical values."""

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
    """A normal law. Two-sided tests are of standardised statistics."""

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
    """The chi-square law."""

    df: int

    def pvalue(self, statistic: Any) -> Any:
        """The probability of a larger value."""
        from scipy.special import chdtrc

        return chdtrc(self.df, statistic)

    def critical_value(self, level: float) -> float:
        """The value above which the test rejects."""
        from scipy.special import chdtri

        return float(chdtri(self.df, level))
