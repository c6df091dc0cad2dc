"""The twin's end of the link. It keeps nothing in memory, so any worker can serve any site."""
