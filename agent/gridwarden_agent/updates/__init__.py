"""The agent's part in an update: when to switch, and whether the new release is sound."""
