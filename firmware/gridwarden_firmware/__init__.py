"""Releases, and how they reach a gateway. docs/operator/updates.md describes it.

Nothing is imported here: the running agent uses `launcher`, and must not load tuf.
"""
