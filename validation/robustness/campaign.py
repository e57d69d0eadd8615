"""Runs cases in a child process, so that a crash or a hang is pinned to its case."""

import json
import signal
import subprocess
import sys
import time
import traceback
from collections import Counter, defaultdict
from pathlib import Path

ROOT = Path(__file__).parents[2]
#: A case that takes this much processor time has hung. The signal's default action ends the child.
HANG_SECONDS = 30
FAILED = "FAILED"


def run_case(number):
    """The record of one case."""
    from validation.robustness.cases import draw_case
    from validation.robustness.checks import judge

    started = time.thread_time()
    case = draw_case(number)
    record = {"number": number, "group": case.group}
    try:
        record["outcome"] = judge(case)[0]
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        record["outcome"] = FAILED
        record["reason"] = f"{error!r} at {Path(place.filename).name}:{place.lineno}; {case}"
    return record | {"seconds": time.thread_time() - started}


def run(first, last):
    """Yield a record for each case from `first` up to `last`."""
    while first < last:
        command = [sys.executable, "-m", __name__, str(first), str(last)]
        with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE, text=True) as child:
            for line in child.stdout:
                yield json.loads(line)
                first += 1
        if first < last:
            reason = f"crashed or hung: the process ended with {child.returncode}"
            yield {"number": first, "group": "?", "outcome": FAILED, "reason": reason, "seconds": 0}
            first += 1


def report(records):
    """Print failures as they come, and then a table. Returns whether all is well."""
    outcomes, seconds, slowest = defaultdict(Counter), Counter(), (0, None)
    for record in records:
        outcomes[record["group"]][record["outcome"]] += 1
        seconds[record["group"]] += record["seconds"]
        slowest = max(slowest, (record["seconds"], record["number"]))
        if record["outcome"] == FAILED:
            print(f"case {record['number']}: {record['reason']}", flush=True)
    for group, counts in sorted(outcomes.items()):
        print(f"{group}: {counts.total():,} cases, {seconds[group]:.0f} s")
        for outcome, count in counts.most_common():
            print(f"  {count:8,} {outcome}")
    failed = sum(counts[FAILED] for counts in outcomes.values())
    print(f"{failed} failed. The slowest is case {slowest[1]}, with {slowest[0]:.1f} s.")
    return not failed


if __name__ == "__main__":
    for number in range(int(sys.argv[1]), int(sys.argv[2])):
        if hasattr(signal, "setitimer"):
            signal.setitimer(signal.ITIMER_PROF, HANG_SECONDS)
        print(json.dumps(run_case(number)), flush=True)
