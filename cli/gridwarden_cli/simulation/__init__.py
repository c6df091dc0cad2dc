"""Simulated equipment and installers, for `simulate`, rehearsals and the demo."""
