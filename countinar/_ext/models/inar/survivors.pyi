import numpy as np

def survivor_rows(
    past: np.ndarray,
    alpha: np.ndarray,
    derivatives: int = 0,
    target: float | None = None,
    cutoff: float = 1e-300,
) -> tuple[int, np.ndarray, float, float]: ...
