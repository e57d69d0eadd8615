"""The usual ways to write one date. Which of them a whole column uses is settled later."""

import re
from typing import NamedTuple

from countinar.io.text._names import CALENDAR, role_of
from countinar.io.text._strings import fold


class Written(NamedTuple):
    """A date as written. Years may have two digits."""

    #: "quarter", "month", "week" or "period" (year, part); "season" (year, the next year's last
    #: digits); "day" (year, month, day); or "unordered" (three numbers, the year at either end).
    kind: str
    numbers: tuple[int, ...]
    seconds: int = 0
    #: Seconds ahead of UTC, where a zone is given.
    offset: int | None = None


# English, German, French, Spanish, Italian, Portuguese and Dutch, without accents.
_MONTH_NAMES = (
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz maerz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_MONTHS = {
    name[:length]: number
    for number, names in enumerate(_MONTH_NAMES, start=1)
    for name in names.split()
    for length in (3, 4, 5, len(name))
    if name[:length] != "jui"  # June or July
}
_LONGEST_DATE = 64
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_CLOCK = re.compile(
    r"(?:t|,? )(\d\d?):(\d\d)(?::(\d\d)(?:\.\d+)?)? ?([ap]m)?"
    r" ?(z|utc|gmt|(?:utc|gmt)?([+-])(\d\d):?(\d\d)?)?$",
    re.ASCII,
)
_YEAR, _SHORT, _NAME = r"(?P<y>[12]\d{3})", r"(?P<y>[12]\d{3}|\d\d)", r"(?P<name>[a-z]{3,10})\.?"
_DAY, _WEEK = r"(?P<d>\d\d?)(?:st|nd|rd|th|er|\.)?", r"(?:w|kw|cw|wk|week) ?(?P<m>\d\d?)"
_PATTERNS = [
    (kind, re.compile(pattern, re.ASCII))
    for kind, pattern in (
        ("day", rf"{_YEAR}[-/.](?P<m>\d\d?)[-/.](?P<d>\d\d?)"),
        ("day", rf"{_YEAR}[\u5e74](?P<m>\d\d?)[\u6708](?P<d>\d\d?)[\u65e5]"),
        ("day", rf"{_DAY}(?:[-/ ]| de | of )?{_NAME}(?:[-/ ]|, | de )?{_SHORT}"),
        ("day", rf"{_NAME}[-/ ]{_DAY}(?:[-/ ]|, ?){_SHORT}"),
        ("day", rf"{_YEAR}[-/ ]{_NAME}[-/ ]{_DAY}"),
        ("unordered", rf"(?P<m>\d\d?)(?:[-/]|\. ?)(?P<d>\d\d?)(?:[-/]|\. ?){_SHORT}"),
        ("month", rf"{_YEAR}(?:[-/\u5e74]|[- ]?m)(?P<m>\d\d?)[\u6708]?"),
        ("month", rf"(?P<m>\d\d?)[-/.]{_YEAR}"),
        ("month", rf"{_YEAR}\.(?P<m>\d\d)"),
        ("month", rf"{_NAME}(?:[-/ ]|, ?| de )?{_YEAR}"),
        ("month", rf"{_NAME}(?:[-/]| ?')(?P<y>\d\d)"),
        ("month", rf"{_YEAR}[-/ ]?{_NAME}"),
        ("week", rf"{_YEAR}[-/ ]?{_WEEK}(?:-[1-7])?"),
        ("week", rf"{_WEEK}(?:[-/ ]|, ){_YEAR}"),
        ("quarter", rf"{_YEAR}[-/ ]?q(?P<m>\d)"),
        ("quarter", rf"q(?P<m>\d)[-/ ]?{_YEAR}"),
        ("quarter", rf"{_YEAR}[-/ ]?(?:t|qtr|quarter) ?(?P<m>\d)"),
        ("season", rf"{_YEAR}[-/][12]\d(?P<m>\d\d)"),
        ("period", rf"{_YEAR}[-/ ]?p(?P<m>\d{{1,3}})"),
    )
]
_ISO_DAY = re.compile(r"([12]\d{3})-(\d\d)-(\d\d)", re.ASCII)
_WEEK_SPAN = re.compile(r"^(\d{4}-\d\d-\d\d)/\d{4}-\d\d-\d\d$")  # how pandas writes a week
_WEEK_OF = re.compile(
    r"^(?:w[/.]?[ecb]|(?:week|wk)[- ](?:end(?:ing|ed)?|commencing|beginning|starting|of))"
    r"(?![a-z])[.:]? ?"
)
_SPAN_MARK = re.compile(r" (?:-|to|bis|au) |(?<=[./]\d{4})-(?=\d\d?[./])")
_LABEL = re.compile(r"([^\W\d]+)\.? ?(\d{1,6})")
_SEASON = re.compile(r"(?:fy|season)? ?((?:[12]\d)?\d\d) ?[-/] ?(?:[12]\d)?(\d\d)", re.I | re.ASCII)
_WHOLE = re.compile(r"(\d{1,15})(?:[.,]0{1,2})?", re.ASCII)
PACKED_DATE = re.compile(r"(?:1[89]|20)\d\d(?:[0-4]\d|5[0-3]|(?:0[1-9]|1[0-2])[0-3]\d)")
_PART_LETTERS = {"w": "week", "cw": "week", "q": "quarter", "m": "month", "p": "period"}


def whole_number(cell: str) -> int | None:
    """The value of a cell such as "2001" or "2001.0"."""
    match = _WHOLE.fullmatch(cell)
    return int(match[1]) if match else None


def season_year(cell: str) -> int | None:
    """The first year of a season such as "2016/17"."""
    match = _SEASON.fullmatch(cell)
    return int(match[1]) if match and (int(match[1]) + 1) % 100 == int(match[2]) else None


def year_number(cell: str) -> int | None:
    """The value of a year or a season. A spreadsheet may have formatted it as "2,001"."""
    if (first := season_year(cell)) is not None:
        return first
    match = re.fullmatch(r"(?i)(?:fy ?)?(\d[,. ']\d{3}|\d{1,4})(?:[.,]0+)?", cell, re.ASCII)
    return int(re.sub(r"\D", "", match[1])) if match else None


def step_number(cell: str) -> int | None:
    """The value of a cell such as "6", "Week 6" or "June"."""
    number = whole_number(cell)
    return label[1] if number is None and (label := split_label(cell)) else number


def split_label(cell: str) -> tuple[str, int] | None:
    """The kind and the number of a time without a year, such as "Week 6", "Q1" or "March"."""
    if month := month_number(cell):
        return "month", month
    if match := _LABEL.fullmatch(fold(cell)):
        kind = _PART_LETTERS.get(match[1]) or role_of(match[1])
        if kind in CALENDAR and kind != "date":
            return kind, int(match[2])
    return None


def month_number(name: str) -> int | None:
    """The month that a name or its abbreviation stands for."""
    return _MONTHS.get(fold(name).rstrip("."))


def split_date(cell: str) -> Written | None:
    """The parts of a date, or None if the cell is not spelled like one. Bare numbers are not."""
    if not 5 < len(cell) < _LONGEST_DATE or cell.isdigit():
        return None
    if iso := _ISO_DAY.fullmatch(cell):  # by far the commonest, so spared the search below
        return Written("day", (int(iso[1]), int(iso[2]), int(iso[3])))
    text = _WEEK_SPAN.sub(r"\1", _WEEKDAY.sub("", _WEEK_OF.sub("", fold(cell))))
    if len(ends := _SPAN_MARK.split(text)) == 2:  # a span goes by its first date
        return split_date(ends[0]) if split_date(ends[1]) else None
    clock = _CLOCK.search(text) if ":" in text else None
    time = _time_of_day(clock) if clock else (0, None)
    if time is None:
        return None
    for kind, pattern in _PATTERNS:
        if match := pattern.fullmatch(text[: clock.start()] if clock else text):
            parts = match.groupdict()
            part = month_number(parts["name"]) if "name" in parts else int(parts["m"])
            if part is None:
                continue
            if kind == "unordered":
                return Written(kind, (part, int(parts["d"]), int(parts["y"])), *time)
            day = (int(parts["d"]),) if kind == "day" else ()
            return Written(kind, (int(parts["y"]), part, *day), *time)
    return None


def _time_of_day(clock: re.Match[str]) -> tuple[int, int | None] | None:
    hour, minute, second = (int(part or 0) for part in clock.group(1, 2, 3))
    if hour > (12 if clock[4] else 24) or minute > 59 or second > 60:
        return None
    if clock[4]:
        hour = hour % 12 + (12 if clock[4] == "pm" else 0)
    ahead = 3600 * int(clock[7] or 0) + 60 * int(clock[8] or 0)
    offset = None if not clock[5] else -ahead if clock[6] == "-" else ahead
    return 3600 * hour + 60 * minute + second, offset
