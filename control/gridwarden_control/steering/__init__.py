"""Shares the room under the limits among the devices. docs/steering.md has the method."""
