"""The running agent. Start reading at `cycle.py`."""
