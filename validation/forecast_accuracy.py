"""Score `forecast_many` on public panels and single series, beside statsforecast if installed.

    python -m validation.forecast_accuracy DATA [--methods NAME ...] [--sets NAME ...]

DATA holds <name>.csv with a column "count" for each single series, and panels/<name>_counts.csv
with a date and then a column for each series. docs/validation/forecast-accuracy.md says where
they come from.
"""

import argparse
import importlib.util
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

import countinar as ci

#: The loss is taken at all but the first, which is the lower end of the 90% interval.
LEVELS = np.array([0.05, 0.5, 0.75, 0.9, 0.95, 0.99])
SCORED_SERIES = 300
#: Period, horizon, and the numbers of training rows.
PANELS = {
    "carparts": (12, 6, (33, 39, 45)),
    "hospital": (12, 12, (48, 60, 72)),
    "online_retail": (7, 14, (331, 345, 359)),
    "flu_bybw": (52, 4, (366, 370, 374)),
}
SINGLES = {
    13: ["campy"],
    12: ["cuts", "polio", "skin_lesions", "strikes"],
    7: ["downloads"],
    52: ["ecoli", "ehec", "influenza", "measles"],
    1: ["coal_disasters", "earthquakes", "goldparticle"],
}


class Case(NamedTuple):
    """One origin: all series' past, and the future of those that are scored."""

    past: np.ndarray
    scored: np.ndarray
    future: np.ndarray
    period: int


#: Gives quantiles: steps by scored series by levels.
Method = Callable[[Case], np.ndarray]


def cases(folder: Path, name: str) -> Iterator[Case]:
    if name == "singles":
        for period, names in SINGLES.items():
            for single in names:
                table = pd.read_csv(folder / f"{single}.csv")[["count"]].to_numpy()
                origins = np.linspace(len(table) // 2, len(table) - 4, 12).round().astype(int)
                yield from split(table, period, 4, origins)
    else:
        frame = pd.read_csv(folder / "panels" / f"{name}_counts.csv", index_col=0)
        yield from split(frame.dropna(axis=1).to_numpy(), *PANELS[name])


def split(table: np.ndarray, period: int, horizon: int, origins: tuple) -> Iterator[Case]:
    size = table.shape[1]
    chosen = np.linspace(0, size - 1, min(size, SCORED_SERIES)).round().astype(int)
    for origin in origins:
        scored = chosen[scales(table[:origin, chosen]) > 0]
        yield Case(table[:origin], scored, table[origin : origin + horizon, scored], period)


def scales(past: np.ndarray) -> np.ndarray:
    """The mean absolute one-step change since the first count above zero."""
    launched = np.maximum.accumulate(past > 0)[:-1]
    return (np.abs(np.diff(past, axis=0)) * launched).sum(axis=0) / launched.sum(axis=0).clip(1)


def score(method: Method, origins: list[Case]) -> dict[str, float]:
    """The scaled pinball loss, the 90% intervals' coverage, and the share above the 99% point."""
    rows = []
    for case in origins:
        errors = case.future[..., None] - np.round(method(case)).clip(0)
        pinball = np.maximum(LEVELS * errors, (LEVELS - 1) * errors)[..., 1:].mean(axis=2)
        covered = (errors[..., 0] >= 0) & (errors[..., 4] <= 0)
        loss = pinball / scales(case.past[:, case.scored])
        rows.append(np.reshape([loss, covered, errors[..., 5] > 0], (3, -1)))
    return dict(zip(("loss", "covered", "above 99%"), np.hstack(rows).mean(axis=1), strict=True))


def ours(case: Case, pool: bool = True) -> np.ndarray:
    past = case.past if pool else case.past[:, case.scored]
    forecasts = ci.forecast_many(past, len(case.future), case.period, pool, n_jobs=1)
    table = forecasts.quantile(LEVELS).to_numpy().reshape(len(case.future), len(LEVELS), -1)
    return table.swapaxes(1, 2)[:, case.scored if pool else slice(None)]


def past_quantiles(case: Case) -> np.ndarray:
    return np.quantile(case.past[:, case.scored], LEVELS, axis=0).T + 0 * case.future[..., None]


def statsforecast(name: str, case: Case) -> np.ndarray:
    from statsforecast import models

    def quantiles(past: np.ndarray) -> np.ndarray:
        steps = len(case.future)
        if name == "IMAPA":  # it gives a mean alone
            mean = models.IMAPA().forecast(past, steps)["mean"].clip(1e-9)[:, None]
            index = max(past.var() / past.mean(), 1 + 1e-6)
            return stats.nbinom.ppf(LEVELS, mean / (index - 1), 1 / index)
        model = getattr(models, name)(season_length=case.period)
        ends = model.forecast(past, steps, level=[50, 80, 90, 98])
        return np.transpose(
            [ends[k] for k in ("lo-90", "mean", "hi-50", "hi-80", "hi-90", "hi-98")]
        )

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return np.stack([quantiles(x) for x in case.past.T[case.scored].astype(float)], axis=1)


def main() -> None:
    methods: dict[str, Method] = {
        "forecast_many": ours,
        "unpooled": partial(ours, pool=False),
        "past_quantiles": past_quantiles,
    }
    if importlib.util.find_spec("statsforecast"):
        peers = ("SeasonalNaive", "IMAPA", "AutoTheta", "AutoETS")
        methods |= {name: partial(statsforecast, name) for name in peers}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("--methods", nargs="+", choices=methods, default=list(methods))
    sets = [*PANELS, "singles"]
    parser.add_argument("--sets", nargs="+", choices=sets, default=sets)
    arguments = parser.parse_args()
    print("| method | set | loss | in the 90% interval | above the 99% point | CPU s |")
    print("|---|---|---|---|---|---|")
    for method in arguments.methods:
        for name in arguments.sets:
            origins, started = list(cases(arguments.data, name)), time.process_time()
            loss, covered, above = score(methods[method], origins).values()
            seconds = time.process_time() - started
            cells = f"{loss:.4f} | {covered:.1%} | {above:.1%} | {seconds:.1f}"
            print(f"| {method} | {name} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
