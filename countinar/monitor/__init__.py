"""Outbreak detection and control charts.

The detectors take one series or a frame of many, and return a `Detection`. `scan` chooses its
baseline from the dates and holds its false-alarm rate; start there.
"""

from countinar.monitor._charts import Cusum, Shewhart
from countinar.monitor._detection import Detection
from countinar.monitor._ears import ears
from countinar.monitor._farrington import farrington
from countinar.monitor._glr import glr
from countinar.monitor._predictive import predictive
from countinar.monitor._run_lengths import RunLength
from countinar.monitor._scan import scan

__all__ = [
    "Cusum",
    "Detection",
    "RunLength",
    "Shewhart",
    "ears",
    "farrington",
    "glr",
    "predictive",
    "scan",
]
