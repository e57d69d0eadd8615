from collections.abc import Sequence

from countinar.core._types import Floats, Ints

MAX_COUNT: int

def log_transitions(kind: int, theta: Sequence[float], previous: Ints, current: Ints) -> Floats: ...
