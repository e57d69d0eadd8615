from typing import Any

import numpy as np

from countinar._ext.bindings.ingarch import Design

MAX_MEAN: float

def fit_rows(
    design: Design,
    paths: np.ndarray,
    rest: tuple[Any, ...],
    method: int,
    size: float = 0,
    given: Any = None,
    with_gradients: bool = False,
) -> tuple[np.ndarray, np.ndarray, Any, np.ndarray]: ...
def draw_paths(
    recursion: Any,
    states: np.ndarray,
    inputs: Any,
    burn_in: int,
    keep_means: bool,
    seed: int,
    first: int,
    count: int,
) -> tuple[np.ndarray, Any, np.ndarray]: ...
def softplus_levels(intercepts: np.ndarray, sums: np.ndarray, softness: float) -> np.ndarray: ...
def follow(
    recursion: Any, states: np.ndarray, inputs: Any, keep_means: bool
) -> tuple[np.ndarray, Any, np.ndarray]: ...
