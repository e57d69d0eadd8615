"""Limits hold under a memory cap, and Ctrl-C stops long jobs. Each lot shares a child process."""

import os
import sys

import pytest

from validation.robustness import interrupts, limits

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs RLIMIT_AS and /proc")
capped = pytest.mark.skipif(
    "asan" in os.environ.get("LD_PRELOAD", ""), reason="ASan maps terabytes"
)


@capped
def test_calls_past_a_limit_are_refused_before_memory_is_taken():
    outcomes = {name: outcome for name, (outcome, _) in limits.run("past").items()}
    assert outcomes == dict.fromkeys(limits.PAST, "LimitError")


@capped
def test_calls_just_inside_a_limit_do_not_crash():
    outcomes = {name: outcome for name, (outcome, _) in limits.run("inside").items()}
    assert list(outcomes) == list(limits.INSIDE)
    assert set(outcomes.values()) <= {"result", "MemoryError"}, outcomes


def test_ctrl_c_stops_every_long_job():
    outcomes = {name: outcome for name, outcome, _ in interrupts.run(interrupts.JOBS, delay=0.1)}
    assert outcomes == dict.fromkeys(interrupts.JOBS, "interrupted")
