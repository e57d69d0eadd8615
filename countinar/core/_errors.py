"""The errors and warnings that countinar raises."""

import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType

_PACKAGE_FOLDER = os.path.dirname(os.path.dirname(__file__)) + os.sep


class CountinarError(ValueError):
    """Base of every error about what the caller passed.

    Examples
    --------
    >>> import countinar as ci
    >>> try:
    ...     ci.INAR([])
    ... except ci.CountinarError as error:
    ...     print(str(error).partition('. ')[0])
    The series is empty
    """


class InvalidCountsError(CountinarError):
    """The data are not counts: negative, fractional, infinite or not numbers at all.

    Examples
    --------
    >>> import countinar as ci
    >>> try:
    ...     ci.INAR([2, -1, 3])
    ... except ci.InvalidCountsError as error:
    ...     print(str(error).partition('. ')[0])
    The series has a negative value, -1, at position 1
    """


class MissingValueError(InvalidCountsError):
    """The data have a gap, and the call does not allow one.

    Examples
    --------
    >>> import countinar as ci
    >>> try:
    ...     ci.INAR([2, None, 3])
    ... except ci.MissingValueError as error:
    ...     print(str(error).partition('. ')[0])
    The series has a missing value at position 1
    """


class TooShortError(CountinarError):
    """The series is too short for the model or test.

    Examples
    --------
    >>> import countinar as ci
    >>> try:
    ...     ci.INAR([2, 3], p=2)
    ... except ci.TooShortError as error:
    ...     print(str(error).partition('. ')[0])
    An INAR(2) model needs at least 3 observed values, and the series has 2
    """


class DegenerateSeriesError(CountinarError):
    """The series, a constant one for instance, holds no information on the question.

    Examples
    --------
    >>> import countinar as ci
    >>> try:
    ...     ci.INAR([4] * 9, 1, "poisson").fit()
    ... except ci.DegenerateSeriesError as error:
    ...     print(str(error).partition('. ')[0])
    The Poisson INAR(1) fit needs a series that varies, and every value is 4
    """


class ParameterError(CountinarError):
    """An argument or a model parameter is outside its range.

    Examples
    --------
    >>> import countinar as ci
    >>> try:
    ...     ci.INAR([2, 3, 1], p=-1)
    ... except ci.ParameterError as error:
    ...     print(str(error).partition('. ')[0])
    p must be at least 0; got -1.
    """


class CovariateError(CountinarError):
    """Covariates or exposure are missing, misaligned, collinear or out of range.

    Examples
    --------
    >>> import countinar as ci
    >>> try:
    ...     ci.INGARCH([2, 3, 1], exog=[1, 2])
    ... except ci.CovariateError as error:
    ...     print(str(error).partition('. ')[0])
    exog must have 3 rows, one for each time; got shape (2, 1).
    """


class LimitError(CountinarError):
    """The input is past one of the stated limits.

    Examples
    --------
    >>> import countinar as ci
    >>> try:
    ...     ci.INAR([2, 3, 1], p=500)
    ... except ci.LimitError as error:
    ...     print(str(error).partition('. ')[0])
    p is 500, above the limit of 100.
    """


class UnsupportedError(CountinarError):
    """The model or estimator at hand does not define what was asked for.

    Examples
    --------
    >>> import countinar as ci
    >>> try:
    ...     ci.INAR([2, 3, 1], 1, "poisson").fix([0.5, 1]).bootstrap()
    ... except ci.UnsupportedError as error:
    ...     print(str(error).partition('. ')[0])
    These parameters were given, not estimated, so there is no estimator to bootstrap
    """


class EstimationError(CountinarError):
    """No usable estimate exists for these data."""


class FileFormatError(CountinarError):
    """A file cannot be read, or can be read in more than one way."""


class MissingDependencyError(ImportError):
    """An optional dependency is needed and is not installed."""


class CountinarWarning(UserWarning):
    """Base of every warning.

    Examples
    --------
    >>> import warnings
    >>> import countinar as ci
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always")
    ...     _ = ci.INAR([0, 5] * 10, 1, "poisson").fit()
    >>> any(issubclass(each.category, ci.CountinarWarning) for each in caught)
    True
    """


class BoundaryWarning(CountinarWarning):
    """An estimate lies on a bound, where normal approximations are unreliable.

    Examples
    --------
    >>> import warnings
    >>> import countinar as ci
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always")
    ...     _ = ci.INAR([0, 5] * 10, 1, "poisson").fit()
    >>> any(issubclass(each.category, ci.BoundaryWarning) for each in caught)
    True
    """


class PoissonLimitWarning(BoundaryWarning):
    """An overdispersed distribution was fitted at its Poisson limit.

    Examples
    --------
    >>> import warnings
    >>> import countinar as ci
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always")
    ...     _ = ci.INAR([3, 4, 4, 5] * 5, 0, "negbin").fit()
    >>> any(issubclass(each.category, ci.PoissonLimitWarning) for each in caught)
    True
    """


class UnstableFitWarning(BoundaryWarning):
    """The fitted recursion is so near the edge of stability that its forecasts explode."""


class ConvergenceWarning(CountinarWarning):
    """A search ended without meeting its optimality condition."""


class IdentificationWarning(CountinarWarning):
    """The data do not determine some of the parameters.

    Examples
    --------
    >>> import warnings
    >>> import countinar as ci
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always")
    ...     _ = ci.INAR([3, 5, 6], 1, "negbin").fit()
    >>> any(issubclass(each.category, ci.IdentificationWarning) for each in caught)
    True
    """


class DegenerateSeriesWarning(CountinarWarning):
    """The series is degenerate, so the result is defined by convention or is undefined."""


class ApproximationWarning(CountinarWarning):
    """An interval or a p-value rests on an approximation known to be poor for these data."""


class ResamplingWarning(CountinarWarning):
    """Some replicates failed and were left out."""


class DataWarning(CountinarWarning):
    """The data were rearranged or interpreted in a way that the user should know of."""


_collector: ContextVar[list[CountinarWarning] | None] = ContextVar("collector", default=None)


@contextmanager
def collect_warnings() -> Iterator[list[CountinarWarning]]:
    """Gather our warnings in a list, unshown. Unlike `catch_warnings`, this is thread-safe."""
    collected: list[CountinarWarning] = []
    token = _collector.set(collected)
    try:
        yield collected
    finally:
        _collector.reset(token)


def warn(message: str, category: type[CountinarWarning]) -> None:
    """Issue a warning that points at the user's line, however deep it arises."""
    collected = _collector.get()
    if collected is not None:
        collected.append(category(message))
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and (
        frame.f_code.co_filename.startswith(_PACKAGE_FOLDER)
        or frame.f_globals.get("__name__") == "functools"
    ):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
