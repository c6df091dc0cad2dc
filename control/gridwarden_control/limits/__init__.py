"""Limits from named sources."""
