"""Filling in a page's template, and drawing the pictures that it embeds."""

from __future__ import annotations

import base64
import hashlib
import io
from collections.abc import Callable, Mapping
from importlib import resources
from typing import TYPE_CHECKING, Any, NamedTuple

from countinar._version import __version__
from countinar.core._lazy import import_extra
from countinar.core._tables import Table, format_value

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PURPOSE = "The HTML report"


class Picture(NamedTuple):
    """A PNG as a data URI, with its text for screen readers and its caption."""

    source: str
    alt: str
    caption: str = ""


def require_extras() -> None:
    """Fail now, and not after a long computation, if a page cannot be made."""
    for module in ("jinja2", "matplotlib"):
        import_extra(module, "plot", _PURPOSE)


def picture(
    draw: Callable[[Figure], object],
    alt: str,
    caption: str = "",
    *,
    height: float = 3.4,
    width: float = 9.0,
    dpi: int = 160,
) -> Picture:
    """Let `draw` fill a new figure, sized in inches. A width of 9 spans the page."""
    # Not pyplot, which would keep the figure and may open a window.
    figure = import_extra("matplotlib.figure", "plot", _PURPOSE).Figure(
        figsize=(width, height), layout="constrained"
    )
    draw(figure)
    stream = io.BytesIO()
    figure.savefig(stream, format="png", dpi=dpi, metadata={"Software": None})
    encoded = base64.b64encode(stream.getvalue()).decode()
    return Picture(f"data:image/png;base64,{encoded}", alt, caption)


def render(
    package: str,
    template: str,
    *,
    title: str,
    lead: str = "",
    options: Mapping[str, object] | None = None,
    seed: int | None = None,
    script: str | None = None,
    **context: Any,
) -> str:
    """Fill in the file `template` of `package` with `context`, escaping every value.

    `lead` stands under the title. The footer gives the version, the `options` that are not None
    and the `seed`, so that the page can be made again. The file `script` of `package` is the only
    JavaScript that the page may run.
    """
    jinja2 = import_extra("jinja2", "plot", _PURPOSE)
    loaders = [jinja2.PackageLoader(package, ""), jinja2.PackageLoader(__package__)]
    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader(loaders),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["cell"] = format_value
    environment.tests["table"] = lambda part: isinstance(part, Table)
    environment.tests["picture"] = lambda part: isinstance(part, Picture)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "ensure_ascii": False}
    context["script"] = None
    if script is not None:
        code = (resources.files(package) / script).read_text("utf-8")
        digest = base64.b64encode(hashlib.sha256(code.encode()).digest()).decode()
        context["script"] = {"code": code, "hash": digest}
    given = {name: value for name, value in (options or {}).items() if value is not None}
    return environment.get_template(template).render(
        title=title, lead=lead, options=given, seed=seed, version=__version__, **context
    )
