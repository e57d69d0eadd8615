from typing import Any

import numpy as np

MAX_MEAN: float

def draw_paths(
    recursion: Any,
    states: np.ndarray,
    drivers: Any,
    burn_in: int,
    keep_means: bool,
    seed: int,
    first: int,
    count: int,
) -> tuple[np.ndarray, Any, np.ndarray]: ...
def follow(
    recursion: Any, states: np.ndarray, drivers: Any, keep_means: bool
) -> tuple[np.ndarray, Any, np.ndarray]: ...
