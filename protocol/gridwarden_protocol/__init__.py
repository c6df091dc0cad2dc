"""What a gateway and its twin say to each other. docs/contributor/protocol.md describes it."""

from gridwarden_control import InputError

__all__ = ["InputError"]
