"""Limits on the free-form parts of a report, so that one site's cannot fail a whole batch."""

from typing import Any

import msgspec

from gridwarden_protocol.payload import LARGEST_PAYLOAD

DEEPEST = 32


def as_json(document: Any) -> bytes:
    """Raises ValueError or TypeError for what is too large, too deep, or not JSON."""
    try:
        text = msgspec.json.encode(document)
    except RecursionError:
        raise ValueError("it is nested too deeply") from None
    if len(text) > LARGEST_PAYLOAD:
        raise ValueError("it is too large")
    # Counting brackets is quick, and clears nearly every document.
    if text.count(b"{") + text.count(b"[") > DEEPEST and _is_too_deep(document):
        raise ValueError("it is nested too deeply")
    return text


def _is_too_deep(document: Any) -> bool:
    level = [document]
    for _ in range(DEEPEST):
        level = [
            item
            for holder in level
            for item in (holder.values() if isinstance(holder, dict) else holder)
            if isinstance(item, dict | list)
        ]
    return bool(level)
