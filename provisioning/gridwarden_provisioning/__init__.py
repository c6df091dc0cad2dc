"""Keys, certificates and who may use the broker."""
