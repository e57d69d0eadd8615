"""R's graphical parameters."""

from collections.abc import Mapping
from typing import Any

from countinar.core._errors import ParameterError

_PROPERTIES = {"main": "title", "xlab": "xlabel", "ylab": "ylabel", "xlim": "xlim", "ylim": "ylim"}
#: These style R's devices, and are accepted so that a script carries over.
_IGNORED = ("col", "lty", "lwd", "pch", "cex", "las", "type", "border", "sub", "bty", "ask")


def decorate(ax: Any, graphics: Mapping[str, Any]) -> Any:
    """Apply the parameters that have a counterpart in matplotlib; returns `ax`."""
    for name, value in graphics.items():
        if name == "main":
            ax.set_title(value, loc="left")
        elif name in _PROPERTIES:
            ax.set(**{_PROPERTIES[name]: value})
        elif name.partition("_")[0] not in _IGNORED:
            raise ParameterError(f"{name!r} is neither an argument nor a graphical parameter.")
    return ax
