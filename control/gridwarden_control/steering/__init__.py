"""Shares the room under the limits among the devices. docs/installer/steering.md has the method."""
