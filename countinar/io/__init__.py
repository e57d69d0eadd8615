"""Files as people save them.

Reading takes five steps, which `_pipeline` runs in order: bytes (`_source`), table (`tables`),
layout (`layouts`), time axis (`dates`) and counts (`counts`). All of them use `text`.
"""

from countinar.io._read import read_counts, read_frame, read_panel
from countinar.io.counts._events import count_events
from countinar.io.dates._season import seasonal_period

__all__ = ["count_events", "read_counts", "read_frame", "read_panel", "seasonal_period"]
