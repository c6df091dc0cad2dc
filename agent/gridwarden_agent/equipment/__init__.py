"""Meters, devices and relays. Start at polling.py, and at drivers/interface.py for a driver."""
