from countinar.core._types import Floats, Ints

SCALINGS: dict[str, int]

_Design = tuple[int, int, bool, int, Ints]
_Inputs = tuple[Floats | None, Floats | None, Ints | None]

def fit_series(
    design: _Design, arrays: _Inputs, x: Ints, starts: Floats | None
) -> tuple[Floats, int, float, float, bool, int]: ...
def fit_rows(design: _Design, arrays: _Inputs, paths: Ints) -> tuple[Floats, Ints]: ...
def evaluate(
    design: _Design, arrays: _Inputs, x: Ints, theta: Floats, derivatives: bool
) -> tuple[float, Floats, Floats, Floats]: ...
def run_filter(design: _Design, arrays: _Inputs, x: Ints, theta: Floats) -> tuple[int, Floats]: ...
def draw_paths(
    design: _Design,
    arrays: _Inputs,
    steps: int,
    theta: Floats,
    state: Floats,
    with_means: bool,
    seed: int,
    first: int,
    count: int,
) -> tuple[Ints, Floats]: ...
