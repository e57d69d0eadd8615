from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from countinar.core._types import Floats, Ints

def sample_law(
    family: int, shape: Sequence[float], mean: float, n: int, seed: int, first: int, count: int
) -> Ints: ...
def alias_table(weights: Floats) -> NDArray[np.uint64]: ...
def sample_alias(
    cells: NDArray[np.uint64], start: int, n: int, seed: int, first: int, count: int
) -> Ints: ...
