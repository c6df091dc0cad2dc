"""Tells other systems of alerts."""
