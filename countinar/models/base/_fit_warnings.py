"""Warnings about an estimate, held as values so that a summary can repeat them."""

from collections.abc import Iterable

from countinar.core._errors import BoundaryWarning, CountinarWarning

Caution = tuple[str, type[CountinarWarning]]


def on_bounds(reached: Iterable[str]) -> Caution:
    """The caution for an estimate on these bounds, each in words."""
    message = (
        f"The estimate is on a bound: {', '.join(reached)}. Standard errors and intervals are "
        "unreliable there."
    )
    return message, BoundaryWarning
