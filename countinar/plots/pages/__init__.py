"""Self-contained HTML pages: one layout, one stylesheet and embedded pictures.

A page is a Jinja template, kept in the package that it reports on, which extends ``page.html``
and fills its ``content`` block. ``parts.html`` has macros for tables, text and pictures. This
serves countinar's own reports, and is not public.
"""

from countinar.plots.pages._render import Picture as Picture
from countinar.plots.pages._render import picture as picture
from countinar.plots.pages._render import render as render
from countinar.plots.pages._render import require_extras as require_extras
