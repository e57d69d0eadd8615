from typing import Any

import numpy as np

def scan_series(
    design: Any, inputs: tuple[Any, ...], theta: np.ndarray, options: Any
) -> tuple[np.ndarray, int]: ...
def scan_block(
    design: Any, inputs: tuple[Any, ...], paths: np.ndarray, thetas: np.ndarray, options: Any
) -> np.ndarray: ...
def clean(
    design: Any,
    inputs: tuple[Any, ...],
    theta: np.ndarray,
    means: np.ndarray,
    internal: np.ndarray,
    external: np.ndarray,
    scale_up: bool,
) -> np.ndarray: ...
