from countinar.core._types import Floats, Ints

def steps_to_forget(alpha: Floats) -> float: ...
def draw_paths(
    alpha: Floats,
    innovation: Floats | tuple[int, float, float, float],
    past: Ints,
    burn_in: int,
    n: int,
    seed: int,
    first: int,
    count: int,
) -> tuple[Ints, int]: ...
