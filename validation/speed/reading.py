"""CPU time and memory of `read_panel`, beside pandas' read_csv and pivot.

Usage: python validation/speed/reading.py [SERIES [DAYS]]
"""

import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import countinar as ci


def write_sales(path, n_series, n_days):
    """A long table with no row for a day without sales. Returns its rows and their total."""
    rng = np.random.default_rng(0)
    items = np.array([f"item_{number}," for number in range(n_series)], dtype=object)
    means, prices = rng.gamma(1, 1, n_series), rng.integers(100, 999, n_series) / 100
    ends = np.array([f",{price}\n" for price in prices], dtype=object)
    n_rows = total = 0
    with open(path, "w") as stream:
        stream.write("date,item,units,price\n")
        for day in pd.date_range("2019-01-01", periods=n_days).strftime("%Y-%m-%d,"):
            units = rng.poisson(means)
            sold = np.flatnonzero(units)
            stream.write("".join(day + items[sold] + units[sold].astype(str) + ends[sold]))
            n_rows, total = n_rows + len(sold), total + units.sum()
    return n_rows, total


def by_pandas(path):
    table = pd.read_csv(path, parse_dates=["date"])
    return table.pivot(index="date", columns="item", values="units").asfreq("D").fillna(0)


def main(n_series=3000, n_days=1900):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "sales.csv")
        n_rows, total = write_sales(path, n_series, n_days)
        print(f"{n_rows:,} rows, {path.stat().st_size / 1e6:.0f} MB")
        readers = {"read_panel": lambda path: ci.read_panel(path, gaps="zero"), "pandas": by_pandas}
        for name, reader in readers.items():
            start = time.process_time()
            assert reader(path).to_numpy().sum() == total
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
            print(f"{name}: {time.process_time() - start:.1f} s; peak memory so far {peak:.0f} MB")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
