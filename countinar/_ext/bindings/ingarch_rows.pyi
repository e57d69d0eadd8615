from typing import Any

import numpy as np

from countinar._ext.bindings.ingarch import Design

def fit_rows(
    design: Design,
    paths: np.ndarray,
    rest: tuple[Any, ...],
    method: int,
    size: float = 0,
    given: Any = None,
    with_gradients: bool = False,
) -> tuple[np.ndarray, np.ndarray, Any, np.ndarray]: ...
