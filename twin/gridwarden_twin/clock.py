"""The twin's time. Nothing else in the twin reads the machine's wall clock."""

import time


def now_s() -> float:
    return time.time()
