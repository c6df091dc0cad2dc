"""The commands that run a twin and publish releases."""
