"""The commands that work on files: replay, meter data and planning."""
