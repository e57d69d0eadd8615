"""An analysis as one self-contained HTML page."""

from __future__ import annotations

import base64
import io
from collections.abc import Callable
from importlib import resources
from typing import TYPE_CHECKING, Any

import numpy as np

from countinar import plots
from countinar._version import __version__
from countinar.core._autocorrelation import sample_acf, sample_pacf
from countinar.core._errors import collect_warnings
from countinar.core._lazy import import_extra
from countinar.core._tables import Table, format_value
from countinar.workflows.analysis import _wording as wording

if TYPE_CHECKING:
    from countinar.workflows.analysis._analysis import Analysis

_PURPOSE = "The HTML report"
_WIDTH_INCHES, _DPI = 9.0, 160


def require_extras() -> None:
    """Fail now, and not after the analysis, if the report cannot be made."""
    for module in ("jinja2", "matplotlib"):
        import_extra(module, "plot", _PURPOSE)


def render(analysis: Analysis) -> str:
    """The page. Every value is escaped by the template, and pictures are embedded as PNG."""
    require_extras()
    import jinja2

    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters["cell"] = format_value
    environment.tests["table"] = lambda part: isinstance(part, Table)
    source = (resources.files(__package__) / "report.html").read_text("utf-8")
    with collect_warnings():
        pictures = _pictures(analysis)
    return environment.from_string(source).render(
        analysis=analysis, words=wording, pictures=pictures, version=__version__
    )


def _pictures(analysis: Analysis) -> dict[str, str]:
    values = analysis.fit.model.data.as_floats()
    lags = min(30, len(values) // 3)

    def correlations(figure: Any) -> None:
        left, right = figure.subplots(1, 2)
        plots.acf(sample_acf(values, lags), len(values), left)
        plots.pacf(np.nan_to_num(sample_pacf(values, lags)), len(values), right)

    def diagnostics(figure: Any) -> None:
        axes = figure.subplot_mosaic("aaa;bbb;cde", height_ratios=[1.5, 0.9, 1.1])
        analysis.fit.plot_diagnostics([axes[key] for key in "abcde"])

    pictures = {"correlations": _png(correlations, 2.6), "diagnostics": _png(diagnostics, 7.2)}
    if (forecast := analysis.forecast) is not None:
        pictures["forecast"] = _png(lambda figure: forecast.plot(figure.subplots()), 3.4)
    return pictures


def _png(draw: Callable[[Any], Any], height: float) -> str:
    from matplotlib.figure import Figure  # not pyplot, which would keep the figure and may open it

    figure = Figure(figsize=(_WIDTH_INCHES, height), layout="constrained")
    draw(figure)
    stream = io.BytesIO()
    figure.savefig(stream, format="png", dpi=_DPI, metadata={"Software": None})
    return "data:image/png;base64," + base64.b64encode(stream.getvalue()).decode()
