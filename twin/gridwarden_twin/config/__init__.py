"""What the operator chose when starting the twin."""
