"""Settings of the manual's site, which scripts/docs builds."""

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.util import logging

import countinar

project = "countinar"
author = copyright = "The countinar developers"
release = countinar.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "numpydoc"]
myst_enable_extensions = ["dollarmath", "deflist"]
myst_heading_anchors = 4
default_role = "py:obj"

autodoc_default_options = {"members": True, "show-inheritance": True}
autodoc_inherit_docstrings = False
autodoc_typehints = "none"
autosummary_generate = False
add_module_names = False
toc_object_entries_show_parents = "hide"
numpydoc_show_class_members = False
numpydoc_class_members_toctree = False
# Unknown or misplaced sections, and parameters that the function does not have.
numpydoc_validation_checks = {"GL06", "GL07", "PR02", "PR10"}

html_theme = "furo"
html_title = "countinar"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_show_copyright = html_copy_source = False
# Browsers typeset MathML themselves, so the site needs no network.
html_math_renderer = "mathml"


def _write_math(translator, node):
    is_block = isinstance(node, nodes.math_block)
    tex = node.astext().replace(r"\begin{aligned}", r"\begin{align*}")
    tex = tex.replace(r"\end{aligned}", r"\end{align*}")
    for part in filter(str.strip, tex.split("\n\n")):
        try:
            mathml = convert(part, display="block" if is_block else "inline")
        except Exception:
            logging.getLogger(__name__).warning("cannot typeset %r", part, location=node)
            continue
        translator.body.append(f'<div class="formula">{mathml}</div>' if is_block else mathml)
    raise nodes.SkipNode


def _skip_fields(app, what, name, value, skip, options):
    """The fields of a named tuple are described under its Attributes."""
    return skip or (value.__doc__ or "").startswith("Alias for field")


def _list_names(app, what, name, value, options, lines):
    """A package's page opens with a table of its names, the functions first."""
    if what == "module":
        names = sorted(value.__all__, key=lambda each: isinstance(getattr(value, each), type))
        listed = [f"   {each}" for each in names if callable(getattr(value, each))]
        lines[:] = [".. autosummary::", "   :nosignatures:", "", *listed, ""]


def _hide_constructor(app, what, name, value, options, signature, annotation):
    """A class that documents no parameters is made by the library, and not by users."""
    return ("", None) if what == "class" and "Parameters\n" not in (value.__doc__ or "") else None


def setup(app):
    app.add_html_math_renderer("mathml", (_write_math, None), (_write_math, None))
    app.connect("autodoc-skip-member", _skip_fields)
    app.connect("autodoc-process-docstring", _list_names, priority=900)
    app.connect("autodoc-process-signature", _hide_constructor, priority=100)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
