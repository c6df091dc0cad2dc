"""Simulated sites: in simulated time for `replay`, and behind Modbus servers in real time."""
