"""Simulated equipment that speaks Modbus, with the faults that real equipment has.

These register tables are written apart from the agent's, so that a mistake in one is not mirrored.
"""
