"""A table of text, stored so that each distinct cell is parsed only once."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from countinar.core._errors import FileFormatError, ParameterError
from countinar.io.text._cells import is_missing
from countinar.io.text._strings import fold, listing, quote

_SAMPLE = 500


@dataclass(frozen=True, eq=False)
class Column:
    """Dictionary-encoded cells: the distinct `labels` in order of appearance, and a code a row."""

    labels: list[str]
    codes: np.ndarray

    @classmethod
    def of(cls, cells: Iterable[str]) -> Column:
        """The column with these cells."""
        known: dict[str, int] = {}
        codes = [known.setdefault(cell, len(known)) for cell in cells]
        return cls(list(known), np.array(codes, dtype=np.min_scalar_type(len(known))))

    @classmethod
    def from_codes(cls, labels: Iterable[str], codes: np.ndarray) -> Column:
        """The column of ``labels[codes]``, where labels may be repeated or unused."""
        merged, used = cls.of(labels), pd.unique(codes)
        kept = cls.of(merged[code] for code in used.tolist())
        recode = np.zeros(len(merged), dtype=kept.codes.dtype)
        recode[used] = kept.codes
        return cls(kept.labels, recode[codes])

    @classmethod
    def concatenate(cls, pieces: Sequence[Column]) -> Column:
        """One column after another."""
        merged = cls.of(label for piece in pieces for label in piece.labels)
        recodes = np.split(merged.codes, np.cumsum([len(piece.labels) for piece in pieces]))
        codes = [recode[piece.codes] for recode, piece in zip(recodes, pieces, strict=False)]
        return cls(merged.labels, np.concatenate(codes))

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, row: int | np.integer) -> str:
        return self.labels[self.codes[row]]

    def __iter__(self) -> Iterator[str]:
        return map(self.labels.__getitem__, self.codes.tolist())

    def head(self, length: int = _SAMPLE) -> list[str]:
        """The first cells."""
        return [self.labels[code] for code in self.codes[:length].tolist()]

    def sample(self) -> list[str]:
        """Cells from all along the column, without the empty and the missing ones."""
        codes = self.codes[:: len(self) // _SAMPLE**2 + 1]
        if "" in self.labels:
            codes = codes[codes != self.labels.index("")]
        cells = Column(self.labels, codes[:: len(codes) // _SAMPLE + 1])
        return [cell for cell in cells if not is_missing(cell)]

    def index(self, label: str) -> int:
        """The first row with this label."""
        return int(np.argmax(self.codes == self.labels.index(label)))

    def map(self, function: Callable[[str], Any], dtype: Any = bool) -> np.ndarray:
        """The function's value in each row."""
        return np.array([function(label) for label in self.labels], dtype=dtype)[self.codes]

    def take(self, rows: np.ndarray) -> Column:
        """The column with these rows only."""
        return Column.from_codes(self.labels, self.codes[rows])

    def relabelled(self, function: Callable[[str], str]) -> Column:
        """The column with the function applied to each cell; the same object if none changes."""
        labels = list(map(function, self.labels))
        return self if labels == self.labels else Column.from_codes(labels, self.codes)

    def filled_down(self) -> Column:
        """The column with each empty cell replaced by the last one above it that is not."""
        if "" not in self.labels:
            return self
        return self.take(np.maximum.accumulate(np.arange(len(self)) * self.map(bool)))


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of cleaned text, and each row's line in the file. A nameless column is called ""."""

    names: list[str]
    columns: list[Column]
    lines: np.ndarray
    #: None for a workbook or a Parquet file.
    delimiter: str | None = None
    guessed_encoding: bool = False
    #: The text of the titles and the header.
    heading: str = ""
    #: Whether a workbook counts its days from 1904.
    date1904: bool = False
    #: Where a layout has moved times out of the header: the columns of times by role. The times
    #: from the header and the counts are then the last two columns.
    times: dict[str, int] | None = None
    #: The position of each row before any were left out; None while all are there.
    kept: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.lines)

    def title(self, column: int) -> str:
        """What a column is called in messages and in options."""
        return self.names[column] or f"column {column + 1}"

    def titles(self, columns: Sequence[int] | None = None) -> str:
        """A list of columns for a message; all of them by default."""
        return listing([self.title(c) for c in columns or range(len(self.names))])

    def place(self, column: int, row: int | np.integer) -> str:
        """A cell and where it is, for a message."""
        name = self.names[column]
        if self.times and column == len(self.names) - 1:
            name = self.columns[-2][row]
        where = f"column {quote(name)}" if name else self.title(column)
        return f"{quote(self.columns[column][row])} on line {self.lines[row]} ({where})"

    def has(self, name: Any) -> bool:
        """Whether a column has this name."""
        return fold(str(name)) in map(fold, self.names)

    def find(self, wanted: Any, option: str) -> int:
        """The column with this name, in any letter case, or at this position."""
        everything = range(len(self.names))
        if isinstance(wanted, str):
            found = (
                [c for c in everything if self.names[c] == wanted]
                or [c for c in everything if fold(self.title(c)) == fold(wanted)]
                or [c for c in everything if fold(wanted) in (f"column {c + 1}", str(c + 1))]
            )
        elif isinstance(wanted, numbers.Integral) and not isinstance(wanted, bool):
            found = [c for c in everything if wanted in (c, c - len(everything))]
        else:
            raise ParameterError(f"{option} must be a column's name or position; got {wanted!r}.")
        if len(found) > 1:
            raise FileFormatError(
                f"{len(found)} columns are called {quote(wanted)}. Choose one by its place, as in "
                f'{option}="column {found[0] + 1}".'
            )
        if not found:
            hint = ' If those look garbled, name the encoding, as in encoding="cp1251".'
            raise FileFormatError(
                f"The file has no column {quote(str(wanted))}. Give {option}=... one of "
                f"{self.titles()}.{hint if self.guessed_encoding else ''}"
            )
        return found[0]

    def take(self, rows: np.ndarray) -> Table:
        """The table with these rows only, given by position or by a mask."""
        rows = np.flatnonzero(rows) if rows.dtype == bool else rows
        return replace(
            self,
            columns=[column.take(rows) for column in self.columns],
            lines=self.lines[rows],
            kept=rows if self.kept is None else self.kept[rows],
        )

    def with_column(self, position: int, column: Column) -> Table:
        """The table with one column replaced."""
        columns = [*self.columns[:position], column, *self.columns[position + 1 :]]
        return replace(self, columns=columns)


def joint_codes(columns: Sequence[Column]) -> np.ndarray:
    """A code for each distinct combination of cells, numbered in order of appearance."""
    codes = columns[0].codes
    for column in columns[1:]:
        codes = pd.factorize(codes.astype(np.int64) * len(column.labels) + column.codes)[0]
    return codes


def first_rows(codes: np.ndarray) -> np.ndarray:
    """The first row of each code, for codes that are numbered in order of appearance."""
    highest = np.maximum.accumulate(codes)
    return np.flatnonzero(np.append(True, highest[1:] != highest[:-1]))
