from typing import Any

import numpy as np

def copy_counts(
    raw: np.ndarray, limit: int, real: bool, skip_missing: bool
) -> tuple[np.ndarray, int, tuple[Any, Any, int]]: ...
