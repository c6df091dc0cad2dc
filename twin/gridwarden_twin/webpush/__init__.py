"""Web Push: warnings and disconnections, sent to phones whose app is closed."""
