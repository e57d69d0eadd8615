"""How soon a call past a limit is refused, and how soon Ctrl-C stops a long job.

Run `python -m validation.robustness.timings`. Times are processor seconds.
"""

import sys

from validation.robustness import interrupts, limits

GOAL_SECONDS = 1


def main() -> int:
    refusals = limits.run("past", repeats=2)  # the first repeat pays for imports and inputs
    rows = [(name, *refusals.get(name, ("crashed", 0))) for name in limits.PAST]
    passed = _show("Refusals under a cap of 2 GB", rows, "LimitError")
    rows = interrupts.run(interrupts.JOBS, delay=1)
    return int(not (_show("Ctrl-C after a second of work", rows, "interrupted") and passed))


def _show(title, rows, expected):
    print(title)
    passed = True
    for name, outcome, seconds in rows:
        good = outcome == expected and seconds <= GOAL_SECONDS
        print(f"  {name:30} {outcome:15} {seconds:6.3f} {'' if good else 'MISSED'}", flush=True)
        passed &= good
    return passed


if __name__ == "__main__":
    sys.exit(main())
