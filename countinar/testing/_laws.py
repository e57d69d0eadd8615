"""The checks that every family of distributions must pass."""

from __future__ import annotations

import itertools
import pickle
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.testing import assert_allclose

from countinar.core._types import Floats, RandomSource
from countinar.laws import Family, Poisson, get_family

_DRAWS = 20_000
#: By the Dvoretzky-Kiefer-Wolfowitz inequality, correct draws fail less than once in 1e9 checks.
_DRAW_TOLERANCE = np.sqrt(np.log(2e9) / (2 * _DRAWS))


def check_law(
    family: str | Family | type[Family],
    *,
    means: Iterable[float] = (0.4, 3.0, 25.0),
    shapes: Iterable[Sequence[float]] | None = None,
    trials: int = 60,
    rng: RandomSource = 0,
) -> None:
    """Check that a family is a consistent set of distributions.

    At each mean and shape, the probabilities must sum to one over `support`. Their mean and
    variance, the draws, the generating function and the compiled kernel must agree with them.
    `derivatives` must agree with numerical ones, and the family must be Poisson where its
    parameters say so. A continuous family is checked for its definition and variance alone.

    Parameters
    ----------
    family : str or Family
    means : iterable of float
    shapes : iterable of sequences of float, optional
        By default, those that `start_params` gives for variances near each mean.
    trials : int
        The trials of a bounded family.
    rng : int or numpy.random.Generator

    Raises
    ------
    AssertionError
        Naming the check, the mean and the shape that failed.

    Examples
    --------
    >>> from scipy import stats
    >>> import countinar as ci
    >>> from countinar.testing import check_law
    >>> check_law("negbin")
    >>> class Careless(ci.laws.Family):
    ...     name = "careless"
    ...     def logpmf(self, k, mean, shape):
    ...         return stats.poisson.logpmf(k, mean)
    ...     def variance(self, mean, shape):
    ...         return 2 * mean
    >>> check_law(Careless)  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    AssertionError: 'careless' fails at mean 0.4 and shape (): variance must match logpmf...
    """
    family = get_family(family, "family")
    generator = np.random.default_rng(rng)
    extra = (trials,) if family.bounded else ()
    given = None if shapes is None else [tuple(map(float, shape)) for shape in shapes]
    for mean in map(float, means):
        for shape in given or _typical_shapes(family, mean, extra):
            try:
                _check_member(family, mean, shape, extra, generator)
            except AssertionError as error:
                where = f"{family.name!r} fails at mean {mean:g} and shape {shape}"
                raise AssertionError(f"{where}: {error}") from None
        _check_poisson_limit(family, mean)
    if family.kernel is not None:
        _require(pickle.loads(pickle.dumps(family)) is family, "a built-in must pickle by name")


def _typical_shapes(family: Family, mean: float, extra: tuple[int, ...]) -> list[tuple[float, ...]]:
    found = (tuple(family.start_params(mean, ratio * mean, *extra)) for ratio in (0.8, 1.3, 1.9))
    return list(dict.fromkeys(found))


def _check_member(
    family: Family, mean: float, shape: tuple[float, ...], extra: Any, rng: np.random.Generator
) -> None:
    _agree(family.to_public(family.to_kernel(shape)), shape, "each transform must invert itself")
    variance = family.variance(np.full(2, mean), shape, *extra)
    _require(np.shape(variance) == (2,), "variance must give one value for each mean")
    _require(variance[0] > 0, "variance must be positive")
    if family.continuous:
        return
    law = family.law(mean, shape, *extra)
    counts = np.arange(law.support()[1] + 1)
    pmf = np.exp(family.logpmf(counts, np.full(len(counts), mean), shape, *extra))
    _agree(pmf.sum(), 1, "the probabilities must sum to 1 over the support")
    _agree(pmf @ counts, mean, "logpmf must have the mean that it is given")
    _agree(variance[0], pmf @ (counts - mean) ** 2, "variance must match logpmf")
    _agree(law.table(), pmf, "tables must match logpmf", atol=1e-15)

    points = np.array([0.3, 0.9 * np.exp(0.2j), np.exp(2j), 1])
    series = points[:, None] ** counts @ pmf
    _agree(np.exp(law.log_pgf(points)), series, "log_pgf must match logpmf", atol=1e-9)
    if family.is_compound_poisson:
        doubled = np.exp(family.law(2 * mean, shape).log_pgf(points))
        _agree(doubled, series**2, "is_compound_poisson must be true of the pgf", atol=1e-9)

    draws = family.sample(np.full(_DRAWS, mean), shape, rng, *extra)
    shares = np.bincount(np.minimum(draws, counts[-1]), minlength=len(pmf)) / _DRAWS
    _agree(shares.cumsum(), pmf.cumsum(), "sample must match logpmf", atol=_DRAW_TOLERANCE)
    typical = np.unique(law.quantile([0.001, 0.2, 0.5, 0.9, 0.999]))
    _check_derivatives(family, typical, np.full(len(typical), mean), shape, extra)


def _check_derivatives(
    family: Family, counts: Any, means: Floats, shape: tuple[float, ...], extra: Any
) -> None:
    found = family.derivatives(counts, means, shape, *extra)
    _require(all(np.isfinite(part).all() for part in found), "derivatives must be finite")
    numerical = Family.derivatives(family, counts, means, shape, *extra)
    # Each variable is measured in its own standard error, so that the tolerances have no units.
    size = len(shape) + 1
    units = np.sqrt(np.abs(np.einsum("kii->ki", numerical[2])) + numerical[1] ** 2).max(axis=0)
    _agree(found[0], numerical[0], "derivatives must return logpmf first", atol=1e-10)
    for i in range(size):
        message = "the gradient must match numerical differences"
        _agree(found[1][:, i], numerical[1][:, i], message, atol=1e-4 * units[i])
    for i, j in itertools.product(range(size), repeat=2):
        message = "the Hessian must match numerical differences"
        tolerance = 1e-2 * (units[i] * units[j] + 0.1)
        _agree(found[2][:, i, j], numerical[2][:, i, j], message, atol=tolerance)


def _check_poisson_limit(family: Family, mean: float) -> None:
    shape = [parameter.poisson for parameter in family.parameters if parameter.poisson is not None]
    if len(shape) == len(family.parameters) and family.is_poisson(shape):
        counts = np.arange(int(2 * mean) + 10)
        found = family.logpmf(counts, np.full(len(counts), mean), shape)
        message = f"{family.name!r} must be Poisson at shape {tuple(shape)}, as its parameters say"
        _agree(found, Poisson(mean).logpmf(counts), message)


def _agree(found: Any, expected: Any, message: str, atol: float = 0) -> None:
    try:
        assert_allclose(found, expected, rtol=1e-7, atol=atol, equal_nan=False)
    except AssertionError as error:
        raise AssertionError(f"{message}.{error}") from None


def _require(condition: Any, message: str) -> None:
    if not condition:
        raise AssertionError(f"{message}.")
