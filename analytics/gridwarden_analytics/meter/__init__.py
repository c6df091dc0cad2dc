"""Meter files as people have them."""

from gridwarden_analytics.meter.options import MeterOptions
from gridwarden_analytics.meter.reading import Reading, read_meter, read_meter_file

__all__ = ["MeterOptions", "Reading", "read_meter", "read_meter_file"]
