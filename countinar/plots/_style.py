"""The look that all pictures share. It is set on each axes, never in matplotlib's rcParams."""

from __future__ import annotations

from collections.abc import Sequence
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np

from countinar.core._errors import ParameterError
from countinar.core._lazy import import_extra
from countinar.core._types import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
BLUE, VERMILION = "#0072B2", "#D55E00"
PALETTE = (BLUE, VERMILION, "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
PALE_BLUE, INK, GREY, PALE_GREY = "#CCE3F0", "#2B2F33", "#737A82", "#E6E9EC"
GUIDE: dict[str, Any] = {"color": GREY, "linewidth": 0.9, "linestyle": (0, (4, 3))}
#: Users' text is shown as it is, whatever dollar signs it holds.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
WIDE, SQUARE = (8.0, 3.6), (5.2, 3.6)
_MOST_BARS = 80


def pyplot() -> ModuleType:
    """matplotlib.pyplot, or an error that names the extra to install."""
    return import_extra("matplotlib.pyplot", "plot", "Drawing")


def prepare(
    ax: Axes | None, title: str, xlabel: Any, ylabel: Any, size: tuple[float, float] = SQUARE
) -> Axes:
    """Style and label the axes, made here if None."""
    if ax is None:
        ax = pyplot().subplots(figsize=size, layout="constrained")[1]
    elif not hasattr(ax, "spines"):
        raise ParameterError(f"ax must be a matplotlib Axes; got {type(ax).__name__}.")
    ax.spines[["top", "right", "left"]].set_visible(False)
    ax.spines["bottom"].set_color(GREY)
    ax.grid(axis="y", color=PALE_GREY, linewidth=0.8)
    ax.set_axisbelow(True)
    ax.tick_params(color=GREY, labelcolor=INK, labelsize=9)
    ax.tick_params(axis="y", length=0)
    ax.set_title(title, loc="left", fontsize=11, fontweight="bold", color=INK, **PLAIN)
    for axis, label in ((ax.xaxis, xlabel), (ax.yaxis, ylabel)):
        axis.set_label_text("" if label is None else str(label), fontsize=9.5, color=INK, **PLAIN)
        axis.get_offset_text().set_fontsize(9)
    return ax


def legend(ax: Axes, entries: Sequence[tuple[Any, str]]) -> None:
    """A legend in one row, in room made for it above the data."""
    low, high = ax.get_ylim()
    ax.set_ylim(low, high + 0.14 * (high - low))
    _draw_legend(ax, entries, loc="upper right", ncols=len(entries), borderaxespad=0.1)


def side_legend(ax: Axes, entries: Sequence[tuple[Any, str]]) -> None:
    """A legend in a column beside the axes, for many curves."""
    _draw_legend(ax, entries, loc="upper left", bbox_to_anchor=(1, 1))


def whole_ticks(axis: Any) -> None:
    """Ticks at whole numbers only, written out in full."""
    from matplotlib.ticker import MaxNLocator, StrMethodFormatter

    axis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    axis.set_major_formatter(StrMethodFormatter("{x:.0f}"))


def bars(ax: Axes, positions: Floats, heights: Floats) -> Any:
    """Bars at consecutive whole numbers; one filled outline where they would be too thin."""
    whole_ticks(ax.xaxis)
    if len(heights) <= _MOST_BARS:
        return ax.bar(positions, heights, width=0.8, color=BLUE, linewidth=0)
    return ax.fill_between(positions, heights, step="mid", color=BLUE, linewidth=0.4)


def as_vector(values: Any, name: str, length: int | None = None) -> Floats:
    """Numbers to draw. NaN leaves a gap."""
    try:
        vector = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ParameterError(f"{name} must be numbers.") from error
    if vector.ndim != 1 or not len(vector) or length not in (None, len(vector)):
        wanted = "one or more" if length is None else length
        raise ParameterError(f"{name} must be a list of {wanted} values; got shape {vector.shape}.")
    if not np.isfinite(vector).any():
        raise ParameterError(f"{name} has no finite value to draw.")
    return vector


def _draw_legend(ax: Axes, entries: Sequence[tuple[Any, str]], **placing: Any) -> None:
    handles = [handle for handle, _ in entries]
    drawn = ax.legend(
        handles,
        ["label"] * len(handles),  # matplotlib would drop a user's label that begins with "_"
        facecolor=ax.get_facecolor(),
        edgecolor="none",
        framealpha=1,
        fontsize=9,
        labelcolor=INK,
        handlelength=1.6,
        handletextpad=0.5,
        columnspacing=1.2,
        **placing,
    )
    for text, (_, label) in zip(drawn.get_texts(), entries, strict=True):
        text.set(text=label, **PLAIN)
