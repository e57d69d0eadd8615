"""Type aliases."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Complexes: TypeAlias = NDArray[np.complex128]
#: A list, a NumPy array, or a pandas or polars series.
SeriesLike: TypeAlias = Any
#: A pandas object when the data came as one, and a NumPy array otherwise.
Labelled: TypeAlias = Any
RandomSource: TypeAlias = (
    int | np.random.Generator | np.random.SeedSequence | np.random.BitGenerator | None
)
