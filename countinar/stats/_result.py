"""The result of a hypothesis test, and resampled p-values."""

import html
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from countinar.core._arguments import check_level
from countinar.core._errors import ApproximationWarning, UnsupportedError, warn
from countinar.core._series import CountSeries
from countinar.core._tables import format_value
from countinar.core._types import Floats

#: Counts often tie, and rounding must not break a tie in favour of rejection.
TIE_TOLERANCE = 1e-10


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TestResult:
    """The outcome of a hypothesis test. It prints like R's ``htest``.

    Attributes
    ----------
    name : str
        The test, and how its p-value was found.
    statistic : float
    pvalue : float
    alternative : str
        What a rejection points to.
    tail : {"upper", "lower", "two-sided"}
        Where the test rejects. A two-sided test compares the absolute value of the statistic.
    parameters : dict
        Settings of the test, such as degrees of freedom.
    estimates : dict
        Estimates made on the way.
    null_distribution : numpy.ndarray or None
        The resampled statistics; None when nothing was resampled.
    n_failed : int
        Resamples that failed and were left out.

    Examples
    --------
    >>> import countinar as ci
    >>> quakes = ci.datasets.load("earthquakes")
    >>> test = ci.stats.serial_test(quakes, method="asymptotic")
    >>> test.tail, round(test.critical_value(0.05), 3), test.pvalue < 0.05
    ('upper', 1.645, True)
    """

    __test__ = False  # pytest would collect the class by its name

    name: str
    statistic: float
    pvalue: float
    alternative: str
    tail: str = "upper"
    parameters: Mapping[str, Any] = field(default_factory=dict)
    estimates: Mapping[str, float] = field(default_factory=dict)
    null_distribution: Floats | None = None
    n_failed: int = 0
    _symbol: str = "statistic"
    _data_name: str = "x"
    _critical: Callable[[float], float] | None = None  # from a level, when not resampled
    _pvalue_text: str | None = None  # when `pvalue` is only a bound

    def critical_value(self, level: float = 0.05) -> float:
        """The value beyond which the test rejects.

        Parameters
        ----------
        level : float
            The significance level.

        Returns
        -------
        float
            Infinite, with a warning, if there are too few resamples to reject at that level.
        """
        level = check_level(level)
        if self._critical is not None:
            return float(self._critical(level))
        if self.null_distribution is None:
            raise UnsupportedError(f"{self.name} has no critical value.")
        sign = -1 if self.tail == "lower" else 1
        return sign * upper_critical_value(oriented(self.null_distribution, self.tail), level)

    def __str__(self) -> str:
        figures = {self._symbol: self.statistic, **self.parameters}
        line = ", ".join(f"{key} = {format_value(value, 5)}" for key, value in figures.items())
        pvalue = "< 2.2e-16" if self.pvalue < 2.2e-16 else f"= {self.pvalue:.4g}"
        pvalue = self._pvalue_text or pvalue
        lines = ["", f"\t{self.name}", "", f"data:  {self._data_name}", f"{line}, p-value {pvalue}"]
        lines.append(f"alternative hypothesis: {self.alternative}")
        if self.estimates:
            pairs = (f"{key} = {format_value(value, 5)}" for key, value in self.estimates.items())
            lines += ["sample estimates:", ", ".join(pairs)]
        if self.n_failed:
            lines.append(f"{self.n_failed} resamples failed and were left out")
        return "\n".join(lines) + "\n"

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(str(self).strip())}</pre>"

    def plot(self, ax: Any = None) -> Any:
        """Draw the resampled null distribution with the observed value; returns the Axes."""
        from countinar import plots

        if self.null_distribution is None:
            raise UnsupportedError("This p-value was not resampled, so there is nothing to draw.")
        return plots.null_distribution(self.null_distribution, self.statistic, ax=ax)


def name_of(data: CountSeries) -> str:
    """What a result calls its series."""
    return "x" if data.name is None else str(data.name)


def oriented(statistics: Any, tail: str) -> Any:
    """The statistics turned so that large values speak against the null."""
    return {"upper": np.positive, "lower": np.negative, "two-sided": np.abs}[tail](statistics)


def resampled_pvalue(observed: float, resampled: Floats, tail: str = "upper") -> float:
    """(1 + k) / (1 + B), where k resamples are at least as extreme. NaN resamples rank lowest."""
    if math.isnan(observed):
        return math.nan
    extreme = oriented(resampled, tail) >= tie_bar(oriented(observed, tail))
    return (1 + int(np.count_nonzero(extreme))) / (1 + len(resampled))


def tie_bar(statistics: Any, scale: float = 1.0) -> Any:
    """The least values that tie with these oriented statistics, whose usual size is `scale`."""
    return statistics - TIE_TOLERANCE * np.minimum(np.maximum(np.abs(statistics), scale), 1e300)


def upper_critical_value(resampled: Floats, level: float) -> float:
    """The value that a statistic must exceed for `resampled_pvalue` to be at most `level`."""
    allowed = math.floor(level * (len(resampled) + 1) + 1e-9)
    if allowed < 1:
        warn(
            f"{len(resampled)} resamples can never reject at level {level:g}. Use more of them.",
            ApproximationWarning,
        )
        return math.inf
    return float(np.sort(np.where(np.isnan(resampled), -np.inf, resampled))[-allowed])
