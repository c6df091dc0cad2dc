"""What a gateway and its twin say to each other. docs/protocol.md describes it."""

from gridwarden_control import InputError

__all__ = ["InputError"]
