"""Timing our calls, and reaching R and the series that its packages carry."""

import shutil
import statistics
import subprocess
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

import countinar as ci

_SERIES_IN_R = {
    "goldparticle": "coconots::goldparticle",
    "ecoli": "tscount::ecoli$cases",
    "campy": "tscount::campy",
}


def wall_seconds(call: Callable[[], Any]) -> float:
    started = time.perf_counter()
    call()
    return time.perf_counter() - started


def median_seconds(call: Callable[[], Any], budget: float = 1.0, least: int = 3) -> float:
    """The median wall time of `call`, repeated for about `budget` seconds after one warm-up."""
    call()
    times: list[float] = []
    while len(times) < least or sum(times) < budget:
        times.append(wall_seconds(call))
    return statistics.median(times)


def median_cpu_seconds(call: Callable[[], Any], budget: float = 1.0) -> float:
    """The median CPU time of a quick `call`, over batches of ten, after one warm-up."""
    call()
    times: list[float] = []
    while len(times) < 3 or sum(times) < budget:
        started = time.process_time()
        for _ in range(10):
            call()
        times.append(time.process_time() - started)
    return statistics.median(times) / 10


def show(seconds: float) -> str:
    """A duration to three digits, in a fitting unit."""
    units = ((1.0, "s"), (1e-3, "ms"), (1e-6, "µs"), (1e-9, "ns"))
    scale, unit = next((pair for pair in units if seconds >= 0.9995 * pair[0]), units[-1])
    return f"{seconds / scale:.3g} {unit}"


def print_row(*cells: Any) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_header(*cells: str) -> None:
    print()
    print_row(*cells)
    print("|" + "---|" * len(cells))


def run_r(*arguments: str, given: str = "") -> str | None:
    """What Rscript prints, or None without R or without the package."""
    if not shutil.which("Rscript"):
        return None
    done = subprocess.run(["Rscript", *arguments], input=given, capture_output=True, text=True)
    return None if done.returncode else done.stdout


@cache
def series(name: str) -> np.ndarray | None:
    """A bundled series, or one from the R package that carries it."""
    if name in ci.datasets.names():
        return ci.datasets.load(name).to_numpy()
    printed = run_r("-e", f"cat(as.numeric({_SERIES_IN_R[name]}))")
    return None if printed is None else np.array(printed.split(), dtype=np.int64)


@cache
def peer(job: str, name: str) -> tuple[float, float] | None:
    """R's seconds per unit of work and its answer, for a job of peers.R."""
    script = str(Path(__file__).with_name("peers.R"))
    printed = run_r(script, job, given=" ".join(map(str, series(name))))
    return None if printed is None else tuple(map(float, printed.split()[-2:]))
