from typing import Any

import numpy as np

BOUNDS: dict[str, int]

def farrington(
    counts: np.ndarray,
    exposure: np.ndarray | None,
    levels: np.ndarray,
    pattern_of: np.ndarray,
    settings: dict[str, Any],
) -> np.ndarray: ...
def baseline_moments(counts: np.ndarray, start: int, width: int) -> np.ndarray: ...
def cusum(scores: np.ndarray, limit: float) -> np.ndarray: ...
def glr(
    counts: np.ndarray, means: np.ndarray, shape: float, threshold: float, window: int
) -> np.ndarray: ...
