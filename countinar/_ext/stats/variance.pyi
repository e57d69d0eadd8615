import numpy as np

def row_statistics(
    observed: np.ndarray,
    means: np.ndarray,
    variances: np.ndarray,
    slopes: np.ndarray,
    gradients: np.ndarray | None,
    weights: np.ndarray | None,
    m: int,
    quadratic: float,
) -> np.ndarray: ...
