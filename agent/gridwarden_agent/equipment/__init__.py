"""Meters, devices and relays. A profile says where things are, and one driver reads any."""
