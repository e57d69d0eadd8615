"""Counts over the stacked summands of their mean, a panel for each unit."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from countinar.core._errors import ParameterError
from countinar.plots._over_time import _count_axis, _time_axis
from countinar.plots._style import BLUE, INK, VERMILION, prepare, pyplot

_COLOURS = ("#B4BAC1", BLUE, VERMILION)


def component_panels(
    counts: pd.DataFrame, summands: Mapping[str, pd.DataFrame | None], axes: Any
) -> np.ndarray:
    """Draw each column of `counts`. A summand that is None keeps its colour unused."""
    n = counts.shape[1]
    is_new = axes is None
    if is_new:
        columns = math.ceil(math.sqrt(n / 1.5)) if n > 1 else 1
        rows = math.ceil(n / columns)
        size = max(8, 3.4 * columns), max(3.6, 1.9 * rows + 0.4)
        figure = pyplot().figure(figsize=size, layout="constrained")
        axes = [figure.add_subplot(rows, columns, k + 1) for k in range(n)]
    panels = np.array(axes, dtype=object).ravel()
    if len(panels) != n:
        raise ParameterError(f"axes must hold {n} matplotlib Axes; got {len(panels)}.")
    for k, ax in enumerate(panels):
        prepare(ax, str(counts.columns[k]), "", "")
        x, below = _time_axis(ax, counts.index), np.zeros(len(counts))
        for (name, frame), colour in zip(summands.items(), _COLOURS, strict=True):
            if frame is not None:
                above = below + frame.iloc[:, k].to_numpy()
                ax.fill_between(x, below, above, color=colour, linewidth=0, label=name)
                below = above
        ax.plot(x, counts.iloc[:, k].to_numpy(), ".", color=INK, ms=2.5, label="observed")
        _count_axis(ax)
    if is_new:
        entries = panels[0].get_legend_handles_labels()
        figure.legend(*entries, loc="outside upper right", ncols=4, frameon=False)
    else:
        panels[0].legend(frameon=False)
    return panels
