"""Each campaign has a quick size, for every test run, and a full one, for `make soak`."""

import os


def sized(quick, full):
    return full if os.environ.get("GRIDWARDEN_SOAK") else quick
