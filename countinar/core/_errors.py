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
    """Base of every error about what the caller passed."""


class InvalidCountsError(CountinarError):
    """The data are not counts: negative, fractional, infinite or not numbers at all."""


class MissingValueError(InvalidCountsError):
    """The data have a gap, and the call does not allow one."""


class TooShortError(CountinarError):
    """The series is too short for the model or test."""


class DegenerateSeriesError(CountinarError):
    """The series, a constant one for instance, holds no information on the question."""


class ParameterError(CountinarError):
    """An argument or a model parameter is outside its range."""


class CovariateError(CountinarError):
    """Covariates or exposure are missing, misaligned, collinear or out of range."""


class LimitError(CountinarError):
    """The input is past one of the stated limits."""


class UnsupportedError(CountinarError):
    """The model or estimator at hand does not define what was asked for."""


class EstimationError(CountinarError):
    """No usable estimate exists for these data."""


class FileFormatError(CountinarError):
    """A file cannot be read, or can be read in more than one way."""


class MissingDependencyError(ImportError):
    """An optional dependency is needed and is not installed."""


class CountinarWarning(UserWarning):
    """Base of every warning."""


class BoundaryWarning(CountinarWarning):
    """An estimate lies on a bound, where normal approximations are unreliable."""


class PoissonLimitWarning(BoundaryWarning):
    """An overdispersed law was fitted at its Poisson limit."""


class UnstableFitWarning(BoundaryWarning):
    """The fitted recursion is so near the edge of stability that its forecasts explode."""


class ConvergenceWarning(CountinarWarning):
    """A search ended without meeting its optimality condition."""


class IdentificationWarning(CountinarWarning):
    """The data do not determine some of the parameters."""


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
