"""The gateway's end of the link to the twin. The site never waits for it."""
