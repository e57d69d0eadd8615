from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from countinar.core._types import Floats, Ints

MAX_RHO: float
MIN_MEAN: float
MAX_SCALE: float
MAX_WORK: float
MAX_COUNT: int
KINDS: dict[str, int]

def fit_rows(kind: int, paths: Ints) -> tuple[Floats, Floats, Ints]: ...
def evaluate(
    kind: int, x: Ints, theta: Sequence[float], derivatives: bool
) -> tuple[int, float, Floats, Floats, Floats]: ...
def log_transitions(kind: int, theta: Sequence[float], previous: Ints, current: Ints) -> Floats: ...
def first_order_paths(
    kind: int,
    theta: Sequence[float],
    offset: int,
    cells: NDArray[np.uint64] | None,
    start: int,
    n: int,
    seed: int,
    first: int,
    count: int,
) -> Ints: ...
def second_order_paths(
    a1: float,
    a2: float,
    lam: float,
    older: int,
    start: int,
    n: int,
    seed: int,
    first: int,
    count: int,
) -> Ints: ...
def repeat_values(paths: Ints, rho: float, start: int, seed: int, first: int) -> None: ...
