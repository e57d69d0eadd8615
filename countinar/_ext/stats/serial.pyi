import numpy as np

def statistic_and_shuffles(
    x: np.ndarray, statistic: int, lags: int, from_zero: bool, seed: int, first: int, count: int
) -> np.ndarray: ...
def block_statistics(
    paths: np.ndarray,
    statistic: int,
    lags: int,
    from_zero: bool,
    seed: int,
    first: int,
    n_resamples: int,
) -> np.ndarray: ...
def approximate_estimates(
    x: np.ndarray, centre: float
) -> tuple[float, float, float, float, float]: ...
def exact_estimates(x: np.ndarray) -> tuple[float, float]: ...
