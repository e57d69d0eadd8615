"""List the series whose latest count is unusually high."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING, Any

from countinar.cli._data import add_data_arguments, check_destinations, read_panel_data
from countinar.cli._options import given, natural, refuse_unused
from countinar.cli._output import Output
from countinar.io._atomic import write_atomically

if TYPE_CHECKING:
    import pandas as pd

    from countinar.monitor import Detection

ALARM_STATUS = 3
#: The options that each method takes.
_METHODS = {
    "scan": ("alpha", "period", "min_cases", "exposure"),
    "farrington": ("alpha", "period", "min_cases", "exposure"),
    "C1": ("alpha",),
    "C2": ("alpha",),
    "C3": ("alpha",),
    "glr": ("period",),
}
#: The chart of likelihood ratios runs over this many of the last rows, at most.
_GLR_ROWS = 26


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--method", choices=_METHODS, default="scan", help="the detector (scan)")
    add("--alpha", type=float, metavar="A", help="chance of a false alarm in each series (0.01)")
    add("--period", type=float, metavar="P", help="rows in a season (from the dates); 0: none")
    add("--min-cases", type=natural, metavar="N", help="no alarm for a count below N")
    add("--top", type=natural, default=25, metavar="N", help="alarms to print (25)")
    add("--csv", metavar="FILE.csv", help="also write a row for every series")
    add("--report", metavar="FILE.html", help="also write a page with pictures")
    add("--fail-on-alarm", action="store_true", help=f"exit with status {ALARM_STATUS} on an alarm")
    add("--jobs", type=int, metavar="N", help="threads (all cores)")
    add_data_arguments(parser, panel=True)


def run(args: argparse.Namespace) -> Output:
    from countinar.monitor._bulletin import Bulletin
    from countinar.plots import pages

    options = _METHODS[args.method]
    refuse_unused(args, ["exog"], "monitoring")
    refuse_unused(args, set(_METHODS["scan"]) - set(options), f"--method {args.method}")
    check_destinations(args, ["csv", "report"])
    if args.report is not None:
        pages.require_extras()

    data = read_panel_data(args)
    settings = given(args, options)
    if "min_cases" in settings:
        settings["min_cases"] = (args.min_cases, 1)
    if "exposure" in settings:
        settings["exposure"] = data.exposure

    def detect(frame: pd.DataFrame, start: int | None) -> Detection:
        return _detect(args.method, frame, start, n_jobs=args.jobs, **settings)

    alpha = (args.alpha or 0.01) if args.method == "scan" else None
    bulletin = Bulletin(data.counts, detect, alpha)
    if args.csv is not None:
        write_atomically(args.csv, bulletin.to_csv())
    if args.report is not None:
        write_atomically(args.report, bulletin.to_html(given(args, ["data", "method", *options])))
    status = ALARM_STATUS if args.fail_on_alarm and len(bulletin.alarms) else 0
    if args.json:
        return Output("", {"method": args.method, **bulletin.to_dict()}, status)
    return Output(bulletin.to_text(args.top), {}, status)


def _detect(method: str, counts: pd.DataFrame, start: int | None, **options: Any) -> Detection:
    from countinar import monitor
    from countinar.io import seasonal_period

    if method == "glr":
        # Its statistic accumulates, so the last row alone would not do.
        period = options.pop("period", seasonal_period(counts))
        start = len(counts) - min(_GLR_ROWS, max(len(counts) // 4, 1))
        return monitor.glr(counts, start, harmonics=int(bool(period)), period=period, **options)
    if method in ("scan", "farrington"):
        return getattr(monitor, method)(counts, start, **options)
    return monitor.ears(counts, start, method, **options)
