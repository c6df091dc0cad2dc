"""The `gridwarden` command. Each part is imported only by the command that uses it."""
