"""The benchmarks. Run `python -m validation.speed [PART ...]` on a quiet machine."""

import argparse
import platform
import sys
import warnings

import countinar as ci
from validation.speed import (
    against_r,
    convolution,
    detection,
    endemic,
    forecasts,
    glarma,
    many,
    scaling,
)

PARTS = {
    "peers": against_r.main,
    "coconots": convolution.main,
    "detection": detection.main,
    "forecasts": forecasts.main,
    "endemic": endemic.main,
    "glarma": glarma.main,
    "solver": scaling.solver,
    "threads": scaling.threads,
    "many": scaling.many,
    "batches": many.batches,
    "import": scaling.imports,
    "growth": scaling.growth,
    "pgf": scaling.pgf,
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}")
    names = parser.parse_args().parts or list(PARTS)
    if unknown := set(names) - set(PARTS):
        parser.error(f"unknown part: {unknown.pop()}")
    warnings.simplefilter("ignore", ci.CountinarWarning)
    print(f"countinar {ci.__version__}, Python {platform.python_version()}, {platform.machine()}")
    return int(False in [PARTS[name]() for name in names])


if __name__ == "__main__":
    sys.exit(main())
