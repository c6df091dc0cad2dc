"""Meter files as people have them."""

from gridwarden_analytics.meter.options import MeterOptions
from gridwarden_analytics.meter.reading import Reading, read_meter, read_meter_file
from gridwarden_analytics.series import Flag, Series

__all__ = ["Flag", "MeterOptions", "Reading", "Series", "read_meter", "read_meter_file"]
