"""Run the jobs of a paper, and save what they find."""

import json
import time
import warnings
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

import countinar as ci
from validation.papers import faymonville, goto, kim_park, larsson, weiss
from validation.papers.cells import Cell, Job, Point, Settings

PAPERS = {
    "faymonville": faymonville,
    "goto": goto,
    "kim_park": kim_park,
    "larsson": larsson,
    "weiss": weiss,
}


def run_jobs(jobs: Iterable[Job], settings: Settings) -> tuple[list[Cell], list[Point]]:
    """The cells and the points of power curves that the jobs give."""
    with warnings.catch_warnings():
        # Among millions of series a few are constant, or have their estimates on a bound.
        warnings.simplefilter("ignore", ci.CountinarWarning)
        found = [item for job in jobs for item in job(settings)]
    cells = [item for item in found if isinstance(item, Cell)]
    return cells, [item for item in found if isinstance(item, Point)]


def run_paper(name: str, settings: Settings, folder: Path) -> None:
    """Write NAME.csv, NAME.json and, if the paper has power curves, NAME_curves.csv."""
    paper = PAPERS[name]
    cpu, wall = time.process_time(), time.perf_counter()
    cells, points = run_jobs(paper.jobs(), settings)
    record = {
        "replications": settings.replications,
        "seed": settings.seed,
        "cpu_seconds": round(time.process_time() - cpu, 1),
        "wall_seconds": round(time.perf_counter() - wall, 1),
    }
    table = pd.DataFrame(
        {
            "table": int(cell.row["table"]),
            "cell": cell.label,
            "published": cell.row["published"],
            "ours": cell.ours,
            "standard_error": cell.error,
            "z": round(cell.z, 2) if cell.error else None,
            "chance_of_miss": round(cell.chance, 6),
            "verdict": cell.verdict,
            "reason": cell.skipped or (cell.row["apart"] and paper.REASONS[cell.row["apart"]]),
        }
        for cell in cells
    ).sort_values("table", kind="stable")
    table.to_csv(folder / f"{name}.csv", index=False, float_format="%.10g")
    if points:
        pd.DataFrame(points).to_csv(folder / f"{name}_curves.csv", index=False)
    (folder / f"{name}.json").write_text(json.dumps(record) + "\n", encoding="utf-8")
