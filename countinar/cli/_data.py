"""The DATA argument and the reader's options, which every command shares."""

import argparse
import dataclasses
import errno
import io
import os
from collections.abc import Iterable
from importlib import resources
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from countinar import datasets
from countinar.cli._messages import UsageError, flag_of
from countinar.cli._options import given, names, natural, positive
from countinar.core._errors import CovariateError, FileFormatError
from countinar.io._options import CHOICES, WEEKDAYS, Options
from countinar.io._pipeline import Reading, read
from countinar.io._plain import time_labels
from countinar.io._read import panel_frames, series_frame
from countinar.io._roles import Request
from countinar.io._source import PANEL_LIMITS, SERIES_LIMITS, read_source
from countinar.io.dates._conventions import NO_CONVENTIONS, DateConventions

READER_OPTIONS = tuple(field.name for field in dataclasses.fields(Options))
DATA_OPTIONS = ("column", "date", "exog", "exposure", *READER_OPTIONS)
#: The reader's options that hold for the file of --future as well.
SHARED_OPTIONS = (
    *("where", "repeated", "na_values", "decimal", "thousands", "encoding"),
    *("date_order", "date_format", "fiscal_year", "season_start", "week_start"),
)


class Data(NamedTuple):
    """The series of a command. Last rows with covariates and no count are its future."""

    counts: pd.Series
    exog: pd.DataFrame | None = None
    exposure: pd.Series | None = None
    future_exog: pd.DataFrame | None = None
    future_exposure: pd.Series | None = None
    conventions: DateConventions = NO_CONVENTIONS
    trials: pd.Series | None = None
    future_trials: pd.Series | None = None


class PanelData(NamedTuple):
    """The series of a command as frames of times by series. Covariates are NaN where no row is."""

    counts: pd.DataFrame
    exog: dict[str, pd.DataFrame]
    exposure: pd.DataFrame | None
    future_exog: dict[str, pd.DataFrame]
    future_exposure: pd.DataFrame | None
    conventions: DateConventions = NO_CONVENTIONS


def add_data_arguments(
    parser: argparse.ArgumentParser,
    *,
    saved_fit: bool = False,
    optional: bool = False,
    panel: bool = False,
) -> None:
    """Add DATA, the choice of columns, and the options that settle how a file is read."""
    parser.add_argument(
        "data",
        metavar="DATA",
        nargs="?" if optional else None,
        help=f"{'a saved fit, ' if saved_fit else ''}a CSV, text, Excel or Parquet file, - for "
        f"standard input, or a bundled series: {', '.join(datasets.names())}",
    )
    add = parser.add_argument_group("columns, by name or by number from 1").add_argument
    add("--column", metavar="C", help="the counts")
    add(
        "--no-column",
        dest="column",
        action="store_const",
        const=False,
        help="with --events: each row is one event",
    )
    add("--date", type=names, metavar="C[,C]", help="the dates, such as: year,week")
    add("--no-dates", dest="date", action="store_const", const=False, help="ignore the dates")
    add("--exog", type=names, action="extend", metavar="C[,C]", help="covariates")
    add("--exposure", metavar="C", help="the population or time at risk")
    if panel:
        add("--series", type=names, metavar="C[,C]", help="what names the series of a long table")
    add("--where", type=_condition, action="append", metavar="C=VALUE", help="keep these rows only")

    add = parser.add_argument_group(
        "reading the file; an error says when one is needed"
    ).add_argument
    add("--events", choices=CHOICES["events"], help="count a list of dated events by this period")
    add("--partial", choices=CHOICES["partial"], help="with --events: a period covered in part")
    add("--week-start", type=str.lower, choices=WEEKDAYS, metavar="DAY", help="such as sunday")
    add("--cumulative", action=argparse.BooleanOptionalAction, help="take differences of totals")
    add("--negative", choices=CHOICES["negative"], help="what to do with a count below 0")
    add("--closed-days", choices=CHOICES["closed_days"], help="weekdays that never occur")
    add("--gaps", choices=CHOICES["gaps"], help="what absent dates mean")
    add("--repeated", choices=CHOICES["repeated"], help="what to do with rows of the same date")
    add("--totals", choices=CHOICES["totals"], help="what to do with rows of totals")
    add("--censored", type=_stand_in, metavar="missing|N", help='what stands in for "<5"')
    add("--blanks", choices=CHOICES["blanks"], help="what an empty cell of counts means")
    add("--na-values", action="append", metavar="TEXT", help="a further mark for a missing value")
    add("--decimal", choices=CHOICES["decimal"], metavar="MARK", help="the decimal mark")
    add("--thousands", choices=CHOICES["thousands"], metavar="MARK", help="the thousands mark")
    add("--date-order", choices=CHOICES["date_order"], help="how to read 01/02/2024")
    add("--date-format", metavar="LAYOUT", help="a layout such as %%d.%%m.%%Y")
    add("--fiscal-year", choices=CHOICES["fiscal_year"], help="which year a fiscal year goes by")
    add("--season-start", type=positive, metavar="N", help="the month or week that begins a year")
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add("--member", metavar="NAME", help="the file in a zip archive")
    add("--encoding", metavar="NAME", help="such as cp1252")
    add("--delimiter", metavar="MARK", help="one character, tab, space, or none for one column")
    add("--header", action=argparse.BooleanOptionalAction, help="whether the first row has names")
    add("--skip-rows", type=natural, metavar="N", help="lines to leave out at the top")
    add("--skip-footer", type=natural, metavar="N", help="rows to leave out at the bottom")


def read_content(source: str, *, panel: bool = False) -> bytes | str:
    """The content of DATA. A file comes before a bundled series of the same name."""
    if _is_bundled(source):
        return (resources.files(datasets) / f"{source.lower()}.csv").read_bytes()
    try:
        return read_source(source, (PANEL_LIMITS if panel else SERIES_LIMITS).size)
    except FileNotFoundError as error:
        raise FileFormatError(
            f"There is no file {source}. Give a file, - for standard input, or one of the bundled "
            f"series: {', '.join(datasets.names())}."
        ) from error


def as_stream(content: bytes | str) -> io.BytesIO | io.StringIO:
    """Content that has been read, as something to read again."""
    return io.BytesIO(content) if isinstance(content, bytes) else io.StringIO(content)


def reader_options(args: argparse.Namespace, wanted: Iterable[str]) -> dict[str, Any]:
    """Those of the reader's options that were typed, as it takes them."""
    options = given(args, wanted)
    if "where" in options:
        options["where"] = dict(options["where"])
    return options


def read_data(args: argparse.Namespace, content: bytes | str | None = None) -> Data:
    """The series that the command line names; `content` if DATA has been read already."""
    data = _read_series(args, content, args.exposure or trials_column(args))
    if trials_column(args) is None:
        return data
    # A column of trials is read as an exposure is: it scales the mean, and no model takes both.
    data = data._replace(trials=data.exposure, future_trials=data.future_exposure)
    return data._replace(exposure=None, future_exposure=None)


def trials_column(args: argparse.Namespace) -> str | None:
    """The column that --trials names, unless it gives a number."""
    trials = getattr(args, "trials", None)
    if isinstance(trials, str) and args.exposure:
        raise CovariateError("The trials scale the mean already. Leave out --exposure.")
    return trials if isinstance(trials, str) else None


def _read_series(args: argparse.Namespace, content: bytes | str | None, scale: str | None) -> Data:
    exog, exposure = args.exog or [], scale
    reading = _read(args, content, Request(args.column, args.date, exog, exposure))
    frame = series_frame(reading)
    counts = frame.iloc[:, 0]
    if _is_bundled(args.data):
        counts = counts.rename(args.data.lower())
    if not exog and not exposure:
        return Data(counts)
    _require_covariates(frame.iloc[:, 1:])
    end = len(counts) - int(np.argmax(counts.notna().to_numpy()[::-1]))
    past, future = frame.iloc[:end], frame.iloc[end:]
    return Data(
        counts.iloc[:end],
        past.iloc[:, 1 : 1 + len(exog)] if exog else None,
        past.iloc[:, -1] if exposure else None,
        future.iloc[:, 1 : 1 + len(exog)] if exog and len(future) else None,
        future.iloc[:, -1] if exposure and len(future) else None,
        reading.conventions,
    )


def read_panel_data(args: argparse.Namespace, content: bytes | str | None = None) -> PanelData:
    """Every series of DATA. Last times with no count at all are their future."""
    exog, exposure = args.exog or [], args.exposure or None
    request = Request(args.column, args.date, exog, exposure, args.series, is_panel=True)
    reading = _read(args, content, request)
    counts, *others = panel_frames(reading)
    if _is_bundled(args.data):
        counts.columns = [args.data.lower()]
    others = [frame.set_axis(counts.columns, axis="columns") for frame in others]
    end = _start_of_future(counts, others, fills_zeros=args.gaps == "zero")
    named, has_future = (
        dict(zip(reading.names[1:], others[: len(exog)], strict=False)),
        end < len(counts),
    )
    return PanelData(
        counts.iloc[:end],
        {name: frame.iloc[:end] for name, frame in named.items()},
        others[-1].iloc[:end] if exposure else None,
        {name: frame.iloc[end:] for name, frame in named.items() if has_future},
        others[-1].iloc[end:] if exposure and has_future else None,
        reading.conventions,
    )


def is_data_file(args: argparse.Namespace, path: str) -> bool:
    """Whether writing to `path` would overwrite DATA."""
    return os.path.isfile(path) and os.path.isfile(args.data) and os.path.samefile(path, args.data)


def check_destinations(args: argparse.Namespace, options: Iterable[str]) -> None:
    """Before a long computation, refuse files to write that would be lost or replace an input."""
    taken = {"data": "the data file", "future": "the file of --future"}
    for option, path in given(args, options).items():
        for other, known in given(args, taken).items():
            is_same = os.path.realpath(path) == os.path.realpath(known)
            if is_same or (
                all(map(os.path.isfile, (path, known))) and os.path.samefile(path, known)
            ):
                raise UsageError(
                    f"{flag_of(option)} names {taken[other]}, which it would overwrite."
                )
        if not os.path.isdir(os.path.dirname(os.path.expanduser(path)) or os.curdir):
            raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), path)
        taken[option] = f"the file of {flag_of(option)}"


def describe_data(counts: pd.Series) -> dict[str, Any]:
    """The "data" field of the JSON forms."""
    start, end = time_labels(counts.index[[0, -1]])
    missing = int(counts.isna().sum())
    return {
        "name": counts.name,
        "length": len(counts),
        "missing": missing,
        "start": start,
        "end": end,
    }


def _read(args: argparse.Namespace, content: bytes | str | None, request: Request) -> Reading:
    options = Options(**reader_options(args, READER_OPTIONS))
    if content is None:
        content = read_content(args.data, panel=request.is_panel)
    return read(as_stream(content), request, options)


def _start_of_future(counts: pd.DataFrame, others: list[pd.DataFrame], fills_zeros: bool) -> int:
    is_empty = counts.isna().to_numpy()
    is_counted = ~is_empty
    if fills_zeros and others:  # a zero with no covariate stands for an absent row
        is_counted &= (counts > 0).to_numpy() | others[0].notna().to_numpy()
    end = len(counts) - int(np.argmax(is_counted.any(axis=1)[::-1]))
    return end + int(np.argmax(np.append(is_empty[end:].any(axis=1), True)))


def _is_bundled(source: str) -> bool:
    return source.lower() in datasets.names() and not os.path.isfile(source)


def _require_covariates(frame: pd.DataFrame) -> None:
    rows, columns = np.nonzero(frame.isna().to_numpy())
    if len(rows):
        raise CovariateError(
            f"The column {frame.columns[columns[0]]!r} has no value at "
            f"{time_labels(frame.index)[rows[0]]}. Covariates and exposure are needed at every "
            "time, even where the count is missing: fill it in."
        )


def _condition(text: str) -> tuple[str, str]:
    column, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"expected COLUMN=VALUE, not {text!r}")
    return column, value


def _stand_in(text: str) -> str | int:
    return text if text == "missing" else natural(text)
