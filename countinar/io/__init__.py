"""Files as people save them."""

from countinar.io._events import count_events
from countinar.io._read import read_counts, read_frame
from countinar.io._season import seasonal_period

__all__ = ["count_events", "read_counts", "read_frame", "seasonal_period"]
