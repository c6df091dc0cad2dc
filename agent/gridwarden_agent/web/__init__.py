"""The gateway's own API and pages."""
