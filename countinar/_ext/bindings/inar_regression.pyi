from collections.abc import Sequence
from typing import Any

from countinar.core._types import Floats, Ints

EXTREMES: tuple[int, int, int]
LEAST_GAP: float

def fit_series(
    specification: tuple[Any, ...], x: Ints, start: Floats | None = None
) -> tuple[Floats, int, int, float, float]: ...
def fit_rows(
    specification: tuple[Any, ...], paths: Ints
) -> tuple[Floats, Ints, Ints, Floats, Floats]: ...
def likelihood(
    specification: tuple[Any, ...], x: Ints, theta: Floats, derivatives: bool
) -> tuple[int, float, Floats, Floats]: ...

class Steps:
    def __init__(
        self,
        convolution: bool,
        p: int,
        family: int,
        shapes: Sequence[float],
        alphas: Floats,
        means: Floats,
    ) -> None: ...
    def log_probabilities(self, pasts: Ints, counts: Ints) -> tuple[int, Floats]: ...
    def carried_moments(self, pasts: Ints) -> tuple[int, Floats]: ...
    def tabulate(self, pasts: Ints, first: int, cells: int) -> tuple[int, Ints, Ints, Floats]: ...
    def simulate(self, pasts: Ints, seed: int, first: int) -> tuple[int, Ints]: ...
