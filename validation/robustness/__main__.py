"""The robustness campaign. Run `python -m validation.robustness`; `--help` shows the parts."""

import argparse
import sys
from itertools import islice

from validation.robustness import campaign


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=105_000, help="how many cases to run")
    parser.add_argument("--first", type=int, default=0, help="the number of the first case")
    parser.add_argument("--case", type=int, help="run this case alone, with a traceback")
    parser.add_argument("--twins", type=int, metavar="N", help="compare N fits with SciPy instead")
    args = parser.parse_args()
    if args.case is not None:
        from validation.robustness.cases import draw_case
        from validation.robustness.checks import judge

        print(case := draw_case(args.case), flush=True)
        print(*judge(case), sep="\n")
        return 0
    if args.twins:
        from validation.robustness import twins

        twins.report(islice(twins.shortfalls(args.first), args.twins))
        return 0
    return int(not campaign.report(campaign.run(args.first, args.first + args.cases)))


if __name__ == "__main__":
    sys.exit(main())
