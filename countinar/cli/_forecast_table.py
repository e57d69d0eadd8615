"""The `forecast` command on a table of series."""

from __future__ import annotations

import argparse
import sys
from typing import TYPE_CHECKING

from countinar.cli._data import Data, PanelData, check_destinations, read_data, read_panel_data
from countinar.cli._future import horizon_of, panel_future
from countinar.cli._messages import UsageError
from countinar.cli._options import given, natural, numbers, refuse_unused
from countinar.cli._output import Output
from countinar.core._arguments import check_level
from countinar.core._errors import CountinarError, collect_warnings, warn
from countinar.core._lazy import import_extra
from countinar.io._atomic import write_atomically
from countinar.io._plain import csv_text, time_labels

if TYPE_CHECKING:
    import pandas as pd

#: Any of these asks for the automatic forecasts, even of a file with one series.
TABLE_OPTIONS = (
    *("series", "output", "total_output", "report", "quantiles"),
    *("holdout", "pool", "top", "jobs", "progress"),
)
#: The options of models that the automatic forecasts take too.
_MODEL_OPTIONS = ("period", "exog", "exposure")
_QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99)
_HELD_OUT, _TOP = 3, 20
_PARQUET = (".parquet", ".pq")


def add_table_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of the automatic forecasts."""
    about = "Every series is forecast automatically. Without dates, give the season as --period."
    add = parser.add_argument_group("a table of series", about).add_argument
    add("-o", "--output", metavar="FILE", help="write a row per series and time: .csv or .parquet")
    add("--total-output", metavar="FILE", help="write a row per series: its sum over the horizon")
    add("--report", metavar="FILE.html", help="write a page with accuracy, coverage and plots")
    add("--quantiles", type=numbers, metavar="Q[,Q]", help="those to write, such as 0.5,0.9,0.98")
    add("--holdout", type=natural, metavar="N", help="past horizons to test on (3 with --report)")
    add("--pool", action=argparse.BooleanOptionalAction, help="let series learn from each other")
    add("--top", type=natural, metavar="N", help=f"series to print, the largest first ({_TOP})")
    add("--jobs", type=int, metavar="N", help="threads (all cores)")
    add("--progress", action=argparse.BooleanOptionalAction, help="default: in a terminal")


def read_series_or_table(args: argparse.Namespace, content: bytes | str) -> Data | PanelData:
    """One series wherever the file can be read as one, unless an option of tables was typed."""
    if given(args, TABLE_OPTIONS):
        _check_options(args)
        return read_panel_data(args, content)
    try:
        with collect_warnings() as notes:
            series = read_data(args, content)
    except CountinarError as error:
        if _other_model_options(args):
            raise
        refusal = error
    else:
        for note in notes:
            warn(str(note), type(note))
        return series
    table = read_panel_data(args, content)
    if table.counts.shape[1] == 1:
        raise refusal
    _check_options(args)
    return table


def forecast_table(args: argparse.Namespace, data: PanelData) -> Output:
    """Forecast every series, and write the files that were asked for."""
    from tqdm import tqdm

    from countinar.workflows.panel._holdout import HeldOut, WideInputs, held_out_origins
    from countinar.workflows.panel._report import ForecastReport

    future = panel_future(args, data)
    horizon, counts = horizon_of(args, future), data.counts
    inputs = WideInputs(counts, data.exog, data.exposure)
    if args.gaps == "zero" or args.events:
        inputs = inputs.carried_forward()
    wanted = _HELD_OUT * (args.report is not None) if args.holdout is None else args.holdout
    origins, steps = held_out_origins(len(counts), horizon, wanted)

    shown = (
        sys.stderr is not None and sys.stderr.isatty() if args.progress is None else args.progress
    )
    options = {**given(args, ["period", "pool"]), "n_jobs": args.jobs, "progress": shown}
    forecasts = inputs.forecast(horizon, future, **options)
    with collect_warnings():  # they would repeat those of the forecasts
        rounds = tqdm(origins, "held-out periods", leave=False, disable=not (shown and origins))
        tried = ((origin, inputs.forecast_from(origin, steps, **options)) for origin in rounds)
        held_out = HeldOut(counts, tried, args.level, forecasts.periods)
    report = ForecastReport(counts, forecasts, held_out, args.level, args.threshold)

    quantiles = args.quantiles or _QUANTILES
    for path, table in ((args.output, report.by_time), (args.total_output, report.by_series)):
        if path is not None:
            _write(path, table(quantiles))
    if args.report is not None:
        typed = ["data", "horizon", "level", "gaps", "holdout", "pool", *_MODEL_OPTIONS]
        write_atomically(args.report, report.to_html(given(args, typed)))
    if args.json:
        return Output("", report.to_dict())
    written = given(args, ["output", "total_output", "report"]).values()
    last = f"Wrote {', '.join(written)}." if written else "--output writes every time's forecast."
    return Output(f"{report.to_text(_TOP if args.top is None else args.top)}\n\n{last}", {})


def _other_model_options(args: argparse.Namespace) -> list[str]:
    names = [name for name in args.model_options if name not in _MODEL_OPTIONS]
    if args.missing == "skip":  # as the automatic forecasts do anyway
        names.remove("missing")
    return list(given(args, ["model"] * (args.model != "auto") + names))


def _check_options(args: argparse.Namespace) -> None:
    from countinar.plots import pages

    refuse_unused(args, _other_model_options(args) + ["pmf"] * args.pmf, "automatic forecasts")
    check_destinations(args, ["output", "total_output", "report"])
    for level in args.quantiles or ():
        check_level(level, "--quantiles")
    for path in given(args, ["output", "total_output"]).values():
        if path.lower().endswith(_PARQUET):
            import_extra("pyarrow", "parquet", "Writing Parquet")
        elif path.lower().endswith((".xlsx", ".xls", ".json", ".html", ".gz", ".zip")):
            raise UsageError(f"Cannot write {path}: the forecasts are written as .csv or .parquet.")
    if args.report is not None:
        pages.require_extras()


def _write(path: str, table: pd.DataFrame) -> None:
    import pandas as pd

    is_parquet = path.lower().endswith(_PARQUET)
    if "ds" in table and not is_parquet:
        codes, times = table["ds"].factorize()
        table["ds"] = pd.Index(time_labels(times))[codes]
    elif "ds" in table and isinstance(table["ds"].dtype, pd.PeriodDtype):
        table["ds"] = table["ds"].dt.start_time  # only pandas reads periods from Parquet
    write_atomically(path, table.to_parquet(index=False) if is_parquet else csv_text(table))
