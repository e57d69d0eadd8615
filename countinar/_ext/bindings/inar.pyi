import numpy as np

from countinar.core._types import Floats, Ints

MAX_SURVIVORS: float
MAX_WORK: float
METHODS: dict[str, int]
BOUNDS: dict[str, int]

def log_probabilities(
    alpha: Floats, innovation: Floats | tuple[int, float, float, float], pasts: Ints, counts: Ints
) -> Floats: ...
def likelihood_derivatives(
    x: Ints, p: int, family: int, theta: Floats, outer: bool = ...
) -> tuple[float, Floats, Floats]: ...
def past_numbers(x: Ints, p: int, times: Ints) -> Ints: ...
def fit_series(
    x: Ints, p: int, family: int, method: int, start: Floats | None = ..., keep_shape: bool = ...
) -> tuple[Floats, int, int, float, float]: ...
def fit_rows(paths: Ints, p: int, family: int, method: int) -> tuple[Floats, Ints]: ...
def moment_estimate(x: Ints, p: int, conditional: bool = ...) -> tuple[Floats, float, float]: ...
def steps_to_forget(alpha: Floats) -> float: ...
def draw_paths(
    alpha: Floats,
    innovation: Floats | tuple[int, float, float, float],
    past: Ints,
    burn_in: int,
    n: int,
    seed: int,
    first: int,
    count: int,
) -> tuple[Ints, int]: ...
def survivor_rows(
    past: np.ndarray,
    alpha: np.ndarray,
    derivatives: int = 0,
    target: float | None = None,
    cutoff: float = 1e-300,
) -> tuple[int, np.ndarray, float, float]: ...
