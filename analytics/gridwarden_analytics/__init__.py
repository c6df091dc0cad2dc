"""Meter files, settlement, baselines, dependable response and connection studies."""

from gridwarden_analytics.errors import DataError

__all__ = ["DataError"]
