"""Meter files, settlement, baselines, dependable response and connection studies."""
