"""The reader's options, checked once."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from countinar.core._arguments import check_choice, check_integer
from countinar.core._errors import ParameterError
from countinar.core._limits import MAX_COUNT

CHOICES = {
    "decimal": (".", ","),
    "thousands": (".", ",", " ", "'"),
    "date_order": ("dmy", "mdy", "ymd"),
    "gaps": ("missing", "zero", "ignore"),
    "repeated": ("sum", "sum_counts", "first", "last"),
    "fiscal_year": ("start", "end"),
    "totals": ("drop", "keep"),
    "blanks": ("missing", "zero"),
    "events": ("day", "week", "month", "quarter", "year"),
    "partial": ("keep", "drop"),
    "negative": ("earlier", "zero", "missing", "restart"),
    "closed_days": ("skip", "keep"),
}
WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


@dataclass
class Options:
    """See `read_counts`. None leaves the matter to the file, and to an error if it is unclear."""

    where: Mapping[str, Any] | None = None
    events: str | None = None
    gaps: str | None = None
    repeated: str | None = None
    totals: str | None = None
    censored: str | int | None = None
    blanks: str = "missing"
    na_values: Sequence[Any] = ()
    decimal: str | None = None
    thousands: str | None = None
    date_order: str | None = None
    date_format: str | None = None
    fiscal_year: str | None = None
    season_start: int | None = None
    sheet: str | int | None = None
    encoding: str | None = None
    delimiter: str | None = None
    header: bool | None = None
    skip_rows: int = 0
    skip_footer: int = 0
    cumulative: bool | None = None
    negative: str | None = None
    partial: str | None = None
    week_start: str | None = None
    closed_days: str | None = None
    member: str | None = None

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            if getattr(self, name) is not None:
                check_choice(getattr(self, name), name, choices)
        for name in ("date_format", "encoding", "delimiter", "member", "week_start"):
            if not isinstance(getattr(self, name), str | None):
                raise ParameterError(f"{name} must be text; got {getattr(self, name)!r}.")
        for name in ("header", "cumulative"):
            if not isinstance(value := getattr(self, name), bool | None):
                raise ParameterError(f"{name} must be True, False or None; got {value!r}.")
        if self.week_start is not None:
            full = {day[:3]: day for day in WEEKDAYS}.get(self.week_start.lower())
            self.week_start = check_choice(full or self.week_start.lower(), "week_start", WEEKDAYS)
        if not isinstance(self.where, Mapping | None):
            raise ParameterError(f"where must map column names to values; got {self.where!r}.")
        self.skip_rows = check_integer(self.skip_rows, "skip_rows")
        self.skip_footer = check_integer(self.skip_footer, "skip_footer")
        if self.season_start is not None:
            self.season_start = check_integer(self.season_start, "season_start")
            if not self.season_start:
                raise ParameterError("season_start must be a month's or a week's number, from 1.")
        if isinstance(self.censored, str):
            check_choice(self.censored, "censored, unless it is a count,", ("missing",))
        elif self.censored is not None:
            self.censored = check_integer(self.censored, "censored", limit=MAX_COUNT)
        if not isinstance(self.na_values, list | tuple | set):
            self.na_values = [] if self.na_values is None else [self.na_values]
        self._settle_marks()

    def _settle_marks(self) -> None:
        if self.thousands is not None and self.thousands == self.decimal:
            raise ParameterError("decimal and thousands must be different marks.")
        self.decimal = self.decimal or {".": ",", ",": "."}.get(self.thousands or "")
        if self.delimiter is not None:
            self.delimiter = _DELIMITER_NAMES.get(self.delimiter, self.delimiter)
            if self.delimiter != "none" and (len(self.delimiter) != 1 or self.delimiter in '"\r\n'):
                raise ParameterError(
                    "delimiter must be one character, 'tab', 'space', or 'none' for a single "
                    f"column; got {self.delimiter!r}."
                )
