import numpy as np

SEMIPARAMETRIC: int
SERIAL_STATISTICS: dict[str, int]
MAX_COMPOUNDING_ORDER: int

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
def variance_statistics(
    observed: np.ndarray,
    means: np.ndarray,
    variances: np.ndarray,
    slopes: np.ndarray,
    gradients: np.ndarray | None,
    weights: np.ndarray | None,
    m: int,
    quadratic: float,
) -> np.ndarray: ...
def compounding_statistics(paths: np.ndarray, means: np.ndarray, p: int, r: int) -> np.ndarray: ...
def row_inverse_moments(thetas: np.ndarray, powers: int) -> np.ndarray: ...
def null_paths(
    thetas: np.ndarray, levels: np.ndarray, n: int, p: int, q: int, seed: int, first: int
) -> np.ndarray: ...

class Tester:
    def __init__(self, p: int, family: int, search: int, order: int, weight: float) -> None: ...
    def statistic(
        self, x: np.ndarray, alpha: np.ndarray, first: int, pmf: np.ndarray
    ) -> tuple[int, float]: ...
    def statistics(self, paths: np.ndarray, estimates: np.ndarray) -> np.ndarray: ...
    def resamples(
        self, x: np.ndarray, estimate: np.ndarray, seed: int, first: int, count: int
    ) -> np.ndarray: ...
    def first_draws(
        self, paths: np.ndarray, estimates: np.ndarray, seed: int, first: int
    ) -> np.ndarray: ...

def nested_seed(seed: int, replicate: int) -> int: ...
