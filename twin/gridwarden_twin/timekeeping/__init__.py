"""Keeps a wrong clock at the twin from doing harm that outlasts it."""
