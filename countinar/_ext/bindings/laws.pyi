from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from countinar.core._types import Complexes, Floats, Ints

def variances(family: int, shape: Sequence[float], means: Floats) -> Floats: ...
def log_pmfs(family: int, shape: Sequence[float], means: Floats, counts: Ints) -> Floats: ...
def log_terms(
    family: int, shape: Sequence[float], mean: float, first: int, count: int
) -> tuple[Floats, Floats, Floats]: ...
def supports(
    family: int, shape: Sequence[float], means: Floats, tail: float
) -> tuple[Ints, Ints]: ...
def tabulate(
    family: int, shape: Sequence[float], means: Floats, starts: Ints, offsets: Ints
) -> Floats: ...
def polynomial(coefficients: Floats, points: Complexes) -> Complexes: ...
def sample_law(
    family: int, shape: Sequence[float], mean: float, n: int, seed: int, first: int, count: int
) -> Ints: ...
def alias_table(weights: Floats) -> NDArray[np.uint64]: ...
def sample_alias(
    cells: NDArray[np.uint64], start: int, n: int, seed: int, first: int, count: int
) -> Ints: ...
def condense(
    family: int, shape: tuple[float, float], means: np.ndarray
) -> tuple[np.ndarray, np.ndarray]: ...
def add_pmfs(
    family: int,
    shape: tuple[float, float],
    means: np.ndarray,
    weights: np.ndarray,
    bounds: np.ndarray,
    shifts: np.ndarray,
    out: np.ndarray,
) -> int: ...
