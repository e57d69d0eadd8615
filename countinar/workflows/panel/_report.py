"""The automatic forecasts of a table of series, as text, JSON, tables to write and a page."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from countinar.core._index import to_dates
from countinar.core._tables import Summary, Table
from countinar.io._plain import time_labels
from countinar.plots import pages
from countinar.workflows.panel._holdout import OURS, HeldOut
from countinar.workflows.panel._many_forecasts import ManyForecasts

#: The page draws so many of a series' last counts, or fewer to stay within so many numbers.
_MOST_HISTORY, _LEAST_HISTORY, _PAGE_NUMBERS = 90, 28, 2 * 10**6
#: The series that the page lists where scripts do not run.
_WITHOUT_SCRIPT = 200


class ForecastReport:
    """`level` is the coverage of the intervals; a `threshold` adds the chance of a higher count."""

    def __init__(
        self,
        counts: pd.DataFrame,
        forecasts: ManyForecasts,
        held_out: HeldOut,
        level: float,
        threshold: int | None,
    ) -> None:
        self._counts, self._forecasts, self._held_out = counts, forecasts, held_out
        self._level, self._threshold = level, threshold
        self._mean = forecasts.mean
        self._times = time_labels(self._mean.index)
        self._totals = self.by_series(())
        self._largest_first = np.argsort(-self._totals["mean"].to_numpy(), kind="stable")

    def by_time(self, quantiles: Sequence[float]) -> pd.DataFrame:
        """A row for each series and future time."""
        rows = self._forecasts.to_frame([])[["unique_id", "ds"]]
        rows = rows.assign(**self._columns(self._forecasts, quantiles))
        if self._threshold is not None:
            rows["prob_above"] = self._forecasts.prob_above(self._threshold).to_numpy().T.ravel()
        return rows

    def by_series(self, quantiles: Sequence[float]) -> pd.DataFrame:
        """A row for each series, with the distribution of its sum over the horizon."""
        status = self._forecasts.status.reset_index(drop=True)
        columns = self._columns(self._forecasts.total(), quantiles)
        words = {"status": status["status"].astype(str), "reason": status["reason"]}
        return pd.DataFrame({"unique_id": status["series"], **columns, **words})

    def to_dict(self) -> dict[str, Any]:
        """The fields of the JSON form."""
        steps = _with_nulls(self.by_time(()).drop(columns=["unique_id", "ds"]))
        horizon, series = len(self._times), []
        for number, total in enumerate(_with_nulls(self._totals)):
            own = steps[number * horizon : (number + 1) * horizon]
            about = {
                "series": total.pop("unique_id"),
                **{k: total.pop(k) for k in ("status", "reason")},
            }
            rows = [{"time": time, **row} for time, row in zip(self._times, own, strict=True)]
            series.append({**about, "forecast": rows, "total": total})
        held_out, tested = self._held_out, None
        if held_out.origins:
            tested = {
                "origins": self._counts.index[np.array(held_out.origins) - 1],
                "horizon": held_out.steps,
                "n_series": held_out.n_series,
                "accuracy": held_out.accuracy.reset_index(),
                "coverage": held_out.coverage,
            }
        return {
            "n_series": len(series),
            "horizon": horizon,
            "periods": self._forecasts.periods,
            "level": self._level,
            "threshold": self._threshold,
            "held_out": tested,
            "series": series,
        }

    def to_text(self, top: int) -> str:
        """The totals of the `top` largest series, and how the held-out periods went."""
        parts: list[Table | str] = [self._statuses()]
        if top:
            which = f"The {top} largest sums" if top < len(self._totals) else "The sums"
            parts += [f"{which} over these times:", self._total_table(top)]
        if self._held_out.origins:
            parts += [self._design(), self._accuracy_table(), " ".join(self._verdict())]
        return str(Summary(self._title(), parts))

    def to_html(self, options: Mapping[str, object]) -> str:
        """A self-contained page. Its script draws only the series that are in view."""
        held_out, tested = self._held_out, None
        if held_out.origins:
            tested = {
                "verdict": self._verdict(),
                "is_best": held_out.accuracy["pinball"].idxmin() == OURS,
                "design": self._design(),
                "accuracy": self._accuracy_table(),
                "coverage": self._coverage_table(),
            }
        first, last = time_labels(self._counts.index[[0, -1]])
        caption = "The counts of all series added up, and the sum of their forecast means."
        return pages.render(
            __package__,
            "forecasts.html",
            title=self._title(),
            lead=f"{self._statuses()} The counts run from {first} to {last}.",
            options=options,
            script="forecasts.js",
            tested=tested,
            overview=pages.picture(self._draw_sum, caption, caption, height=2.6, dpi=120),
            largest=self._total_table(_WITHOUT_SCRIPT),
            data=self._page_data(),
        )

    def _columns(self, forecasts: Any, quantiles: Sequence[float]) -> dict[str, Any]:
        """The summaries of each series in turn. Those of a series that failed are empty."""
        tail = (1 - self._level) / 2
        levels = {"median": 0.5, "lower": tail, "upper": 1 - tail} | {f"q{q}": q for q in quantiles}
        table = forecasts.quantile(list(dict.fromkeys(levels.values())))
        found = {n: pd.array(table[q].to_numpy().T.ravel(), "Int64") for n, q in levels.items()}
        return {"mean": forecasts.mean.to_numpy().T.ravel(), **found}

    def _title(self) -> str:
        return f"Forecasts of {len(self._totals):,} series"

    def _statuses(self) -> str:
        counts = self._forecasts.status["status"].value_counts(sort=False)
        listed = ", ".join(f"{count:,} {status}" for status, count in counts.items() if count)
        periods = " and ".join(f"{period:.5g}" for period in self._forecasts.periods)
        span = " to ".join(map(str, dict.fromkeys([self._times[0], self._times[-1]])))
        season = f"a season of {periods}" if periods else "no season"
        return f"For {span}, with {season}. Series: {listed}."

    def _total_table(self, top: int) -> Table:
        rows = self._totals[["unique_id", "status", "mean", "median", "lower", "upper"]]
        ends = [f"{_percent(self._level)} {end}" for end in ("lower", "upper")]
        header = ["series", "status", "mean", "median", *ends]
        if self._threshold is not None:
            header.append(f"highest P(above {self._threshold}) at one time")
            rows = rows.assign(risk=self._forecasts.prob_above(self._threshold).max().to_numpy())
        shown = rows.iloc[self._largest_first[:top]].dropna().itertuples(index=False)
        cells = [[str(name), status, f"{mean:.1f}", *rest] for name, status, mean, *rest in shown]
        return Table(header, cells, text_columns=2)

    def _design(self) -> str:
        held_out, count = self._held_out, len(self._held_out.origins)
        times = f"{held_out.steps} time{'s' * (held_out.steps > 1)}"
        periods = f"last {count} periods of {times} were each" if count > 1 else f"last {times}"
        periods += "" if count > 1 else " were" if held_out.steps > 1 else " was"
        return (
            f"The {periods} forecast from earlier counts alone, for the {held_out.n_series:,} "
            "series that had varied by then."
        )

    def _verdict(self) -> list[str]:
        accuracy, (_, _, covered, _) = self._held_out.accuracy, self._held_out.coverage.iloc[0]
        sentences = []
        for column, words in (("pinball", "quantile loss"), ("rmsse", "error of the mean")):
            ours, best = accuracy.loc[OURS, column], accuracy[column].drop(OURS).min()
            change = "higher" if ours > best else "lower"
            change = f"{abs(ours / best - 1):.0%} {change}" if best > 0 else change
            sentences.append(f"the {words} was {change}")
        return [
            f"Against the best naive forecast, {' and '.join(sentences)}.",
            f"The {_percent(self._level)} intervals held {covered:.1%} of the counts.",
        ]

    def _accuracy_table(self) -> Table:
        rows = [
            [method, *(_show(each, ".3f") for each in errors), _show(bias, "+.1%")]
            for method, *errors, bias in self._held_out.accuracy.itertuples()
        ]
        return Table(["forecast", "MASE", "RMSSE", "quantile loss", "bias"], rows)

    def _coverage_table(self) -> Table:
        words = {"interval": "inside the {} interval", "quantile": "at or below the {} quantile"}
        rows = [
            [words[kind].format(_percent(level)), *(_show(share, ".1%") for share in shares)]
            for kind, level, *shares in self._held_out.coverage.itertuples(index=False)
        ]
        return Table(["share", "of single counts", "of sums over a period"], rows)

    def _draw_sum(self, figure: Any) -> None:
        past = self._counts.tail(max(2 * _MOST_HISTORY, len(self._times))).sum(axis=1, min_count=1)
        future, ax = self._mean.sum(axis=1), figure.add_subplot()
        if all(isinstance(s.index, pd.DatetimeIndex | pd.PeriodIndex) for s in (past, future)):
            times = [to_dates(each.index, local=True) for each in (past, future)]
        else:
            times = [np.arange(1 - len(past), 1), np.arange(1, len(future) + 1)]
            ax.set_xlabel("times after the last count")
        ax.plot(times[0], past, color="#23272b", linewidth=1, label="counts")
        ax.plot(times[1], future, color="#0072b2", marker=".", markersize=4, label="forecast")
        ax.set_ylim(bottom=0)
        ax.spines[["top", "right"]].set_visible(False)
        ax.legend(frameon=False, ncols=2, loc="lower left", bbox_to_anchor=(0, 1))

    def _page_data(self) -> dict[str, Any]:
        """Columns with an entry for each series, the largest first. Only these may have a plot."""
        order, horizon, totals = self._largest_first, len(self._times), self._totals
        each = _PAGE_NUMBERS // len(order) - 3 * horizon
        history = self._counts.tail(min(max(each, _LEAST_HISTORY), _MOST_HISTORY))
        drawn = order[: _PAGE_NUMBERS // (len(history) + 3 * horizon)]
        ends = self._forecasts.interval(self._level)
        frames = [history, self._mean.round(2), ends["lower"], ends["upper"]]
        table = np.vstack([frame.to_numpy(np.float64)[:, drawn] for frame in frames]).T
        errors = self._held_out.by_series if self._held_out.origins else pd.DataFrame()
        reasons, words = totals["reason"].factorize()
        return {
            "times": time_labels(history.index.append(self._mean.index)),
            "horizon": horizon,
            "level": _percent(self._level),
            "names": totals["unique_id"].astype(str).to_numpy()[order].tolist(),
            "statuses": totals["status"].to_numpy()[order].tolist(),
            "words": words.tolist(),
            "reasons": reasons[order].tolist(),
            "totals": _packed(
                totals[["mean", "lower", "upper"]].astype(float).round(1).iloc[order]
            ),
            "methods": list(errors),
            "errors": _packed(errors.round(2).iloc[order]) if len(errors) else [],
            "plots": _packed(table),
        }


def _packed(table: Any) -> list[str]:
    """Each row as numbers parted by commas, which the page parses only when it shows them."""
    rows = np.asarray(table, dtype=np.float64).tolist()
    form = ",".join(["%.12g"] * np.shape(table)[1])
    return [(form % tuple(row)).replace("nan", "") for row in rows]


def _with_nulls(frame: pd.DataFrame) -> list[dict[str, Any]]:
    return frame.astype(object).where(frame.notna(), None).to_dict("records")


def _percent(share: float) -> str:
    return f"{100 * share:g}%"


def _show(number: float, form: str) -> str:
    return "" if np.isnan(number) else format(number, form)
