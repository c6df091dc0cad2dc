"""Meters, devices and relays over Modbus TCP and RTU, as their profiles describe them."""
