"""The summary and the figures, made from the files that the runs left in a folder."""

import json
import math
from pathlib import Path

import pandas as pd

import countinar as ci
from validation.papers.cells import FAR_MISS, MISS
from validation.papers.run import PAPERS


def read_cells(folder: Path) -> dict[str, pd.DataFrame]:
    """The cells of each paper that has been run."""
    return {
        name: pd.read_csv(folder / f"{name}.csv", dtype={"published": str})
        for name in PAPERS
        if (folder / f"{name}.json").exists()
    }


def overview(folder: Path) -> str:
    """A Markdown table with a row for each paper."""
    lines = [
        "| paper | cells | exact: agree | simulated: agree | misses | by chance | far misses "
        "| apart | skipped | replications | seed | CPU s | wall s |",
        "|---" * 13 + "|",
    ]
    for name, cells in read_cells(folder).items():
        record = json.loads((folder / f"{name}.json").read_text(encoding="utf-8"))
        verdicts, is_exact = cells["verdict"], cells["standard_error"].isna()
        targets = verdicts[~verdicts.isin(["apart", "skipped"])]
        entries = [
            PAPERS[name].TITLE,
            len(cells),
            *(
                f"{(part == 'agrees').sum()} of {len(part)}"
                for part in (targets[is_exact], targets[~is_exact])
            ),
            (targets != "agrees").sum(),
            f"{cells['chance_of_miss'].sum():.1f}",
            *((verdicts == verdict).sum() for verdict in ("far miss", "apart", "skipped")),
            *record.values(),
        ]
        lines.append("| " + " | ".join(map(str, entries)) + " |")
    return "\n".join(lines)


def summary(folder: Path) -> str:
    """The overview, then every cell that is a miss, is set apart or was skipped."""
    parts = [
        "# The papers' tables, regenerated",
        overview(folder),
        f"A miss is over {MISS:g} standard errors away, beyond rounding. Far misses are those over "
        f"{FAR_MISS:g}, and exact cells that differ. Cells set apart are not targets.",
    ]
    for name, cells in read_cells(folder).items():
        parts.append(f"## {PAPERS[name].TITLE}")
        misses = cells[cells["verdict"].str.endswith("miss")]
        parts += ["### Misses", _listing(misses)] if len(misses) else ["No misses."]
        for (verdict, reason), group in cells.groupby(["verdict", "reason"]):
            parts += [f"### {str(verdict).capitalize()}: {len(group)}", str(reason)]
            parts += [_listing(group)] if verdict == "apart" else []
    return "\n\n".join(parts) + "\n"


def _listing(cells: pd.DataFrame) -> str:
    lines = ["| table | cell | published | ours | z |", "|---" * 5 + "|"]
    for cell in cells.itertuples():
        z = "" if pd.isna(cell.z) else f"{cell.z:.1f}"
        lines.append(f"| {cell.table} | {cell.cell} | {cell.published} | {cell.ours:.7g} | {z} |")
    return "\n".join(lines)


def draw_curves(points: pd.DataFrame, folder: Path) -> None:
    """Save a PNG for each figure, with its panels side by side."""
    from matplotlib.figure import Figure

    for name, of_figure in points.groupby("figure"):
        panels = of_figure.groupby("panel", sort=False)
        columns = 3 if len(panels) > 4 else 2
        rows = math.ceil(len(panels) / columns)
        figure = Figure(figsize=(3.5 * columns + 1.2, 2.6 * rows), layout="constrained")
        for place, (title, panel) in enumerate(panels, start=1):
            powers = panel.pivot_table("power", "effect", "test", sort=False)
            ax = figure.add_subplot(rows, columns, place)
            ci.plots.power_curves(powers.index, powers, ax, name=panel["parameter"].iloc[0])
            ax.set_title(str(title), loc="left", fontsize=10)
            if place != columns:
                ax.get_legend().remove()
        figure.savefig(folder / f"{name}.png", dpi=80)
