"""Limits from named sources (rule C10)."""
