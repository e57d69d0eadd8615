"""The latest period of a table of series, as text, JSON, CSV and a page."""

from collections.abc import Callable, Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from countinar import plots
from countinar.core._errors import collect_warnings
from countinar.core._tables import Table
from countinar.io._plain import csv_text, time_labels
from countinar.monitor._detection import ALARM, NO_ALARM, NO_COUNT, NO_HISTORY, Detection
from countinar.plots import pages

_COLUMNS = ["status", "observed", "expected", "upper", "pvalue", "statistic", "baseline"]
_MOST_PICTURES, _LEAST_PICTURES, _PICTURE_ROWS = 12, 3, 120
_MOST_ROWS, _MOST_NAMES = 500, 8


class Bulletin:
    """This period's alarms, the most unusual first.

    `detect(counts, start)` runs the detector. `alpha` is its false-alarm rate, if it holds one.
    """

    def __init__(
        self,
        counts: pd.DataFrame,
        detect: Callable[[pd.DataFrame, int | None], Detection],
        alpha: float | None,
    ) -> None:
        self._counts, self._detect, self._alpha = counts, detect, alpha
        with collect_warnings():  # the statuses say which series have no bound
            detection = detect(counts, len(counts) - 1)
        self.time = time_labels(counts.index[-2:])[-1]
        latest = detection.latest()
        if "seasonal" in latest:
            kinds = latest["seasonal"].map({True: "seasonal", False: "recent"})
            latest["baseline"] = kinds.where(latest["expected"].notna())
        self.rows = latest.reindex(columns=_COLUMNS)
        self.rows["observed"] = self.rows["observed"].astype("Int64")
        self.alarms = self._with(ALARM)
        self._judged = len(self.alarms) + len(self._with(NO_ALARM))

    def to_dict(self) -> dict[str, Any]:
        """The fields of the JSON form."""
        records = self.rows.reset_index().astype(object)
        records = records.where(records.notna(), None).to_dict("records")
        return {
            "time": self.time,
            "alpha": self._alpha,
            "n_series": len(self.rows),
            "n_judged": self._judged,
            "n_alarms": len(self.alarms),
            "alarms": records[: len(self.alarms)],
            "series": records,
        }

    def to_csv(self) -> str:
        """A row for every series."""
        rows = self.rows.reset_index()
        rows.insert(1, "time", self.time)
        return csv_text(rows)

    def to_text(self, top: int) -> str:
        """The verdict, the first `top` alarms, and what could not be judged."""
        shown = self.rows if len(self.rows) == self._judged == 1 else self.alarms.head(top)
        parts = [self._verdict(), *([str(self._table(shown))] if len(shown) else [])]
        if (left := len(self.alarms) - len(shown)) > 0:
            parts.append(f"{left:,} more: see --top, --csv or --json.")
        return "\n\n".join([*parts, "\n".join(self._remarks())])

    def to_html(self, options: Mapping[str, object]) -> str:
        """A self-contained page, with pictures of the most unusual series."""
        count = min(max(len(self.alarms), _LEAST_PICTURES), _MOST_PICTURES, self._judged)
        others = self.rows.iloc[len(self.alarms) : self._judged]
        return pages.render(
            __package__,
            "bulletin.html",
            title=f"Outbreak detection: {self.time}",
            lead=f"{len(self.rows):,} series, from {time_labels(self._counts.index[:2])[0]}",
            options=options,
            verdict=self._verdict(),
            remarks=self._remarks(),
            n_alarms=len(self.alarms),
            alarms=self._table(self.alarms.head(_MOST_ROWS)),
            pictures=[self._picture(name) for name in self.rows.index[:count]],
            n_others=len(others),
            others=self._table(others.head(_MOST_ROWS)),
        )

    def _with(self, status: str) -> pd.DataFrame:
        return self.rows[self.rows["status"] == status]

    def _verdict(self) -> str:
        if not self._judged:
            return f"{self.time}: no series could be judged."
        count = len(self.alarms)
        alarms = {0: "no alarm", 1: "1 alarm"}.get(count, f"{count:,} alarms")
        return f"{self.time}: {alarms}" + (
            f" in {self._judged:,} series." if len(self.rows) > 1 else "."
        )

    def _remarks(self) -> list[str]:
        remarks = ["A count above its bound is an alarm."] if self._judged else []
        if self._alpha and (chance := self._alpha * self._judged) >= 0.5:
            remarks.append(
                f"With no outbreak anywhere, about {max(chance, 1):,.0f} would pass it by chance "
                f"({100 * self._alpha:g}% of series). The smallest p-values are the surest."
            )
        elif self._alpha and self._judged:
            remarks.append(f"With no outbreak, about {100 * self._alpha:g}% of counts pass it.")
        judged = self.rows.head(self._judged)
        if self._alpha and (recent := int((judged["baseline"] == "recent").sum())):
            which = f" for {recent:,} series" if len(self.rows) > 1 else ""
            remarks.append(f"The baseline is the last few counts{which}, for lack of past seasons.")
        for status, words in ((NO_COUNT, "No count this time"), (NO_HISTORY, "Too little history")):
            if len(names := self._with(status).index):
                left = len(names) - _MOST_NAMES
                listed = ", ".join(map(str, names[:_MOST_NAMES]))
                remarks.append(f"{words}: {listed}{f' and {left:,} more' if left > 0 else ''}.")
        return remarks

    def _table(self, rows: pd.DataFrame) -> Table:
        has_pvalues = self.rows["pvalue"].notna().any()
        cells = [
            [
                str(row.Index),
                int(row.observed),
                f"{row.expected:.{1 if row.expected >= 1 else 2}f}",
                f"{row.upper:.1f}".removesuffix(".0"),
                _show_pvalue(row.pvalue) if has_pvalues else f"{row.statistic:.2f}",
            ]
            for row in rows.itertuples()
        ]
        last = "p-value" if has_pvalues else "statistic"
        return Table(["series", "count", "expected", "bound", last], cells)

    def _picture(self, name: Hashable) -> pages.Picture:
        counts = self._counts[[name]]
        first = max(len(counts) - _PICTURE_ROWS, int(counts[name].notna().argmax()))
        with collect_warnings():
            found = self._detect(counts, None).to_frame().droplevel(0)
        found = found.set_axis(range(len(counts) - len(found), len(counts)))
        found = found.reindex(range(first, len(counts)))

        def draw(figure: Any) -> None:
            plots.alarms(
                counts.index[first:],
                counts[name].iloc[first:],
                found["expected"],
                found["upper"],
                np.asarray(found["alarm"].eq(True)),
                figure.add_subplot(),
                title=f"{name}: {self.rows.loc[name, 'status']}",
            )

        alt = f"The counts of {name} with their expected values and bounds"
        return pages.picture(draw, alt, height=2.6, dpi=110)


def _show_pvalue(pvalue: float) -> str:
    return "<1e-12" if pvalue < 1e-12 else f"{pvalue:.2g}"
