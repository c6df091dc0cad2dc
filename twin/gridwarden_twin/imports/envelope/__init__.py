"""Reads a network operator's envelope file. Start at `reading.py`; `order.py` is its caller."""
