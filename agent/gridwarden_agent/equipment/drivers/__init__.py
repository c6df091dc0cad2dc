"""One driver for each way of reaching equipment."""
