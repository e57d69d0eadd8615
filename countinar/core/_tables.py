"""Small tables, as plain text and as HTML for notebooks."""

import html
import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any


def format_value(value: Any, digits: int = 4) -> str:
    """A cell's text: floats to `digits` significant digits, keeping every whole digit."""
    if value is None:
        return ""
    if isinstance(value, numbers.Integral) or not isinstance(value, numbers.Real):
        return str(value)
    number = float(value)
    if math.isfinite(number) and 10 ** (digits - 1) <= abs(number) < 1e15:
        return f"{number:.0f}"
    return f"{number:.{digits}g}"


@dataclass(frozen=True)
class Table:
    """Rows under a header. The first `text_columns` are set flush left, the others flush right."""

    header: Sequence[str]
    rows: Sequence[Sequence[Any]]
    text_columns: int = 1

    def __str__(self) -> str:
        lines = [[format_value(cell) for cell in row] for row in (self.header, *self.rows)]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        return "\n".join(
            "  ".join(
                cell.ljust(width) if position < self.text_columns else cell.rjust(width)
                for position, (cell, width) in enumerate(zip(line, widths, strict=True))
            ).rstrip()
            for line in lines
        )

    def to_html(self) -> str:
        """The table as HTML, with every cell escaped."""

        def row(cells: Sequence[Any], tag: str) -> str:
            inner = "".join(f"<{tag}>{html.escape(format_value(cell))}</{tag}>" for cell in cells)
            return f"<tr>{inner}</tr>"

        body = "".join(row(cells, "td") for cells in self.rows)
        return f"<table><thead>{row(self.header, 'th')}</thead><tbody>{body}</tbody></table>"


@dataclass(frozen=True, repr=False)
class Summary:
    """A title followed by tables and lines of text. It prints itself, in notebooks too."""

    title: str
    parts: Sequence[Table | str]

    def __str__(self) -> str:
        return "\n\n".join([f"{self.title}\n{'=' * len(self.title)}", *map(str, self.parts)])

    __repr__ = __str__

    def _repr_html_(self) -> str:
        parts = (
            part.to_html()
            if isinstance(part, Table)
            else "<p>" + html.escape(part).replace("\n", "<br>") + "</p>"
            for part in self.parts
        )
        return f"<div><h4>{html.escape(self.title)}</h4>{''.join(parts)}</div>"
