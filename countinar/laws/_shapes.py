"""The families' codes, and their shape parameters on the public scale and on the kernels'."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

from countinar.core._arguments import check_integer, check_number
from countinar.core._limits import MAX_COUNT

MIN_SIZE = 1e-20
MAX_DISPERSION = 1e12


class Code(IntEnum):
    """The Family enum of ext/laws/table.pxd."""

    POISSON = 0
    GEOMETRIC = 1
    NEGBIN = 2
    NEGBIN1 = 3
    GENPOISSON = 4
    NEYMAN = 5
    ZIP = 6
    ZINB = 7
    BINOMIAL = 8
    GAMMA = 9


@dataclass(frozen=True)
class Shape:
    """One shape parameter. `to_kernel` checks its range; `slope` is d public / d kernel."""

    to_kernel: Callable[[Any], float]
    to_public: Callable[[float], float] = float
    slope: Callable[[float], float] = lambda _: 1.0


def _inverse_size(size: Any) -> float:
    if isinstance(size, float) and size == math.inf:
        return 0.0
    return 1 / check_number(size, "size", at_least=MIN_SIZE)


def _size(inverse: float) -> float:
    return 1 / inverse if inverse else math.inf


SHAPES = {
    "size": Shape(_inverse_size, _size, lambda inverse: -_size(inverse) * _size(inverse)),
    "dispersion": Shape(
        lambda value: check_number(value, "dispersion", at_least=1, at_most=MAX_DISPERSION) - 1,
        lambda excess: 1 + excess,
    ),
    "zero_prob": Shape(lambda value: check_number(value, "zero_prob", at_least=0, below=1)),
    "trials": Shape(lambda value: float(check_integer(value, "trials", limit=MAX_COUNT)), int),
    "shape": Shape(lambda value: check_number(value, "shape", above=0)),
}
