"""Recordings in and out: `open_capture` and `read_capture` read any format, `CaptureWriter` writes."""

from .base import Capture
from .formats import FORMATS
from .opening import open_capture, read_capture
from .segments import Segment
from .statistics import Statistics, measure
from .writer import WRITABLE_FORMATS, CaptureWriter

__all__ = [
    "FORMATS",
    "WRITABLE_FORMATS",
    "Capture",
    "CaptureWriter",
    "Segment",
    "Statistics",
    "measure",
    "open_capture",
    "read_capture",
]
