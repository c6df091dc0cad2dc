"""Takes a release across the fleet: a canary, and then waves."""
