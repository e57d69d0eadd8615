import numpy as np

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
