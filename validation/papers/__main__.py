"""Regenerate the tables and power curves of five papers, and compare them with the printed ones."""

import argparse
import importlib.util
import sys
from pathlib import Path

import pandas as pd

from validation.papers import goto, report
from validation.papers.cells import Settings
from validation.papers.run import PAPERS, run_paper

#: With fewer the standard errors mean little; with more Larsson's tables pass the library's limit.
REPLICATIONS = range(100, 500_001)


def main(arguments: list[str] | None = None) -> int:
    """Returns the exit status: 1 if a paper that was run has a far miss."""
    parser = argparse.ArgumentParser(prog="python -m validation.papers", description=__doc__)
    parser.add_argument("--paper", nargs="+", choices=PAPERS, default=list(PAPERS))
    parser.add_argument("--replications", type=int, default=Settings.replications)
    parser.add_argument("--seed", type=int, default=Settings.seed)
    parser.add_argument("--output", type=Path, default=Path("build/papers"), metavar="FOLDER")
    parser.add_argument("--ecoli", type=Path, metavar="FILE", help="for Goto's Table 9")
    options = parser.parse_args(arguments)
    if options.replications not in REPLICATIONS:
        parser.error(f"--replications must be from {REPLICATIONS[0]} to {REPLICATIONS[-1]}")
    if options.seed < 0:
        parser.error("--seed must not be negative")
    settings, folder = Settings(options.replications, options.seed, options.ecoli), options.output
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if options.ecoli is not None:
            goto.load_ecoli(settings)
    except (OSError, ValueError) as error:
        parser.error(str(error))

    for name in options.paper:
        print(f"{PAPERS[name].TITLE} ...", flush=True)
        run_paper(name, settings, folder)
        (folder / "summary.md").write_text(report.summary(folder), encoding="utf-8")
        curves = folder / f"{name}_curves.csv"
        if curves.exists() and importlib.util.find_spec("matplotlib"):
            report.draw_curves(pd.read_csv(curves), folder)
        elif curves.exists():
            print("The power curves were not drawn: install matplotlib.")
    print(f"\n{report.overview(folder)}\n\nMisses and reasons: {folder / 'summary.md'}")
    cells = report.read_cells(folder)
    return int(any((cells[name]["verdict"] == "far miss").any() for name in options.paper))


if __name__ == "__main__":
    sys.exit(main())
