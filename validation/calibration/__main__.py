"""Measure the size, power and coverage of every test and interval over a grid of designs."""

import argparse
import sys
from statistics import fmean

from validation.calibration.studies import STUDIES
from validation.calibration.study import LENGTHS, Design, Rate, Study

#: A design is off when its rate is outside the band by more than this many standard errors.
NOISE = 2


def is_off(study: Study, rate: Rate) -> bool:
    """Whether chance does not explain a rate outside the band."""
    low, high = study.band
    return not low - NOISE * rate.error <= rate.value <= high + NOISE * rate.error


def table_row(study: Study, rates: dict[Design, Rate], power: Rate | None) -> list[str]:
    """The average and the range of the rates at each length, the designs off, and the power."""
    cells = []
    for n in LENGTHS:
        values = [100 * rate.value for design, rate in rates.items() if design.n == n]
        cells.append(f"{fmean(values):.1f} ({min(values):.0f}-{max(values):.0f})" if values else "")
    off = sum(is_off(study, rate) for rate in rates.values())
    return [
        study.name,
        *cells,
        f"{off} of {len(rates)}",
        f"{100 * power.value:.0f}" if power else "",
    ]


def main(arguments: list[str] | None = None) -> None:
    """Print a Markdown table, then each design that is off."""
    parser = argparse.ArgumentParser(prog="python -m validation.calibration", description=__doc__)
    parser.add_argument("names", nargs="*", help="run the rows whose name contains one of these")
    parser.add_argument("--replications", type=int, default=2000, help="series in a design")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--all", action="store_true", help="list every design, not only those off")
    options = parser.parse_args(arguments)
    wanted = [name.lower() for name in options.names] or [""]
    studies = [study for study in STUDIES if any(name in study.name.lower() for name in wanted)]
    if not studies:
        parser.error(f"no such row; there are: {'; '.join(study.name for study in STUDIES)}")
    if options.replications < 1 or options.seed < 0:
        parser.error("--replications must be positive, and --seed not negative")

    header = ["Test or interval", *(f"n = {n}" for n in LENGTHS), "Designs off", "Power"]
    print(f"| {' | '.join(header)} |\n{'|---' * len(header)}|")
    details, settings = [], (options.replications, options.seed)
    for study in studies:
        rates = {design: study.rate(design, *settings) for design in study.designs()}
        print(f"| {' | '.join(table_row(study, rates, study.power(*settings)))} |", flush=True)
        details += [
            f"{study.name}: n {n}, mean {mean}, persistence {persistence}: "
            f"{rate.value:.1%} (standard error {rate.error:.1%})"
            for (n, mean, persistence), rate in rates.items()
            if options.all or is_off(study, rate)
        ]
    print("", *details, sep="\n")


if __name__ == "__main__":
    main(sys.argv[1:])
