"""Meter files as people have them."""

from gridwarden_analytics.meter.cells import LARGEST_FILE, file_bytes
from gridwarden_analytics.meter.options import MeterOptions
from gridwarden_analytics.meter.reading import Reading, read_meter, read_meter_file
from gridwarden_analytics.meter.trace import trace_lines

__all__ = [
    "LARGEST_FILE",
    "MeterOptions",
    "Reading",
    "file_bytes",
    "read_meter",
    "read_meter_file",
    "trace_lines",
]
