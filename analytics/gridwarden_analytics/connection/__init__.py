"""Connection studies: what may be installed behind a limit, and whether that beats reinforcing."""
