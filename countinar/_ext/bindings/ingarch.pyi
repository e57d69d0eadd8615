from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

_Floats: TypeAlias = NDArray[np.float64]
_Ints: TypeAlias = NDArray[np.int64]
_Inputs: TypeAlias = tuple[np.ndarray, _Floats | None, _Floats | None, int]
MAX_PERSISTENCE: float
COVARIATE_FLAGS: tuple[int, int]
LINKS: dict[str, int]
INITS: dict[str, int]
METHODS: dict[str, int]
COORDINATES: dict[str, int]

class Design:
    width: int
    def __init__(
        self,
        obs_lags: Sequence[int],
        mean_lags: Sequence[int],
        link: int,
        init: int,
        family: Any,
        flags: Sequence[int],
        softness: float,
    ) -> None: ...

def fit(
    design: Design,
    inputs: _Inputs,
    method: int,
    size: float = ...,
    starts: _Floats | None = ...,
    only_given_starts: bool = ...,
) -> tuple[_Floats, int, float, int]: ...
def fit_block(
    design: Design, inputs: _Inputs, paths: _Ints, method: int, size: float = ...
) -> tuple[_Floats, _Ints]: ...
def is_regular(design: Design, inputs: _Inputs, theta: _Floats, nobs: int) -> bool: ...
def warning_groups(design: Design, paths: _Ints, thetas: _Floats, nobs: int) -> _Ints: ...
def log_likelihood(design: Design, inputs: _Inputs, theta: _Floats) -> tuple[float, int]: ...
def pearson_shape(design: Design, inputs: tuple, means: _Floats) -> tuple[float, float]: ...
def filter_series(
    design: Design, inputs: _Inputs, theta: _Floats
) -> tuple[tuple[_Floats, _Floats, _Floats, float], int]: ...
def gradients(
    design: Design, inputs: _Inputs, theta: _Floats, standardise: bool
) -> tuple[_Floats, _Floats, _Floats, int]: ...
def criterion(
    design: Design,
    inputs: _Inputs,
    theta: _Floats,
    method: int,
    coordinates: int,
    size: float = ...,
    weights: _Floats | None = ...,
) -> tuple[float, _Floats, _Floats]: ...
