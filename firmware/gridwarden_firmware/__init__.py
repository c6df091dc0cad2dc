"""Signed releases, their download, and the two slots that a gateway runs them from."""
