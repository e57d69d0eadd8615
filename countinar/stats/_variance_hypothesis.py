"""A null hypothesis about the conditional variance: its statistic and its p-value."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from countinar._ext.bindings.stats import variance_statistics
from countinar.core._arguments import check_choice, check_integer
from countinar.core._errors import DegenerateSeriesError, ParameterError
from countinar.core._types import Floats
from countinar.stats._batch import BlockOutcome
from countinar.stats._limit_laws import Normal, SkewedMean
from countinar.stats._mean_paths import MeanPaths
from countinar.stats._result import TestResult
from countinar.stats._variance_laws import VarianceFunction, variance_function

_TAILS = {"two-sided": "two-sided", "greater": "upper", "less": "lower"}
_RELATIONS = {"two-sided": "is not", "upper": "is above", "lower": "is below"}


@dataclass(frozen=True)
class Hypothesis:
    """A variance function, and how to test it."""

    function: VarianceFunction
    m: int | None
    variance: str
    tail: str
    correction: bool

    @classmethod
    def of(
        cls, null: Any, size: Any, m: Any, variance: Any, alternative: Any, correction: bool = True
    ) -> "Hypothesis":
        """From the arguments of `variance_test`."""
        function = variance_function(null, size)
        if variance is None:
            variance = "adjusted" if callable(null) else "model"
        check_choice(variance, "variance", ("model", "adjusted", "empirical"))
        if variance == "model" and callable(null):
            raise ParameterError(
                'A variance function says nothing of higher moments, so use variance="adjusted".'
            )
        m = None if m is None else check_integer(m, "m", minimum=1)
        return cls(function, m, variance, check_tail(alternative), bool(correction))

    def figures(self, paths: MeanPaths) -> Floats:
        """Rows of z, T, its variance and the small-sample terms by series; NaN if undefined."""
        n = paths.means.shape[1]
        if self.m is not None and self.m > n:
            raise ParameterError(f"m must be at most the {n} observations; got {self.m}.")
        total, spread, *small_sample = variance_statistics(
            paths.observed,
            paths.means,
            *self.function.evaluate(paths.means),
            paths.gradients if self.correction else None,
            paths.weights,
            self.m or n,
            self.function.quadratic if self.variance == "model" else math.nan,
        )
        if self.function.ceiling < math.inf:
            total[paths.observed.max(axis=1) > self.function.ceiling] = np.nan
        return np.array([total / np.sqrt(spread), total, spread, *small_sample])

    def null_distribution(self, figures: Any, n: int) -> Normal | SkewedMean:
        """That of z, from the `figures` of series with `n` observations."""
        if self.variance != "adjusted":
            return Normal(self.tail)
        _, _, spread, bias, centred, skewness, poisson_skewness = figures
        # Hall's coefficient is a third of the skewness when T and its variance share every term.
        factor = (3 * (self.m or n) / n - 1) / 6
        raised = np.maximum(skewness, (skewness + poisson_skewness) / 2)
        mean, sd = bias / np.sqrt(spread), np.sqrt(centred / spread)
        return SkewedMean(self.tail, mean, sd, skewness, factor * skewness, factor * raised)

    def checked_figures(self, paths: MeanPaths) -> list[float]:
        """The `figures` of a single series, or a refusal."""
        ceiling = self.function.ceiling
        if ceiling < math.inf and (paths.observed.max() > ceiling or paths.means.max() >= ceiling):
            raise ParameterError(
                f"With {ceiling} trials no count can be above that and every mean must be below "
                f"it, but they reach {paths.observed.max():g} and {paths.means.max():.6g}. "
                "Check size."
            )
        figures = self.figures(paths)[:, 0].tolist()
        if math.isnan(figures[0]):
            raise DegenerateSeriesError(
                "The statistic has no positive, finite variance on this series. Use a longer one, "
                "or check the means and the variance function."
            )
        return figures

    def result(self, paths: MeanPaths, title: str) -> TestResult:
        """The test on a single series."""
        figures = self.checked_figures(paths)
        z, total, spread = figures[:3]
        notes = [f"{self.variance} variance", paths.note, "" if self.correction else "uncorrected"]
        return z_result(
            z,
            self.null_distribution(figures, paths.means.shape[1]),
            f"{title} ({', '.join(filter(None, notes))})",
            self.function.title,
            paths,
            parameters={} if self.m is None else {"M": self.m},
            estimates={"T": total, "variance": spread},
        )

    def outcome(self, paths: MeanPaths) -> BlockOutcome:
        """The test on a block of series."""
        figures = self.figures(paths)
        return z_outcome(figures[0], self.null_distribution(figures, paths.means.shape[1]))


def check_tail(alternative: Any) -> str:
    """The tail in which an `alternative` rejects."""
    return _TAILS[check_choice(alternative, "alternative", _TAILS)]


def z_result(
    z: float, law: Normal | SkewedMean, name: str, null: str, paths: MeanPaths, **more: Any
) -> TestResult:
    """The result of a test whose statistic z has the null distribution `law`."""
    tail, skewed = law.tail, isinstance(law, SkewedMean)
    critical: Any = law.critical_value
    return TestResult(
        name=name,
        statistic=z,
        pvalue=float(law.pvalue(z)),
        _symbol="z",
        alternative=f"the conditional variance {_RELATIONS[tail]} that of the null ({null})",
        _data_name=paths.name,
        tail=tail,
        _critical=partial(critical, statistic=z) if skewed else critical,
        **more,
    )


def z_outcome(z: Floats, law: Normal | SkewedMean) -> BlockOutcome:
    """The same for a block of series."""
    return BlockOutcome(z, law.pvalue(z), law.tail)
