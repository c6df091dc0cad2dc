"""The bulk load control interface of Eskom 240-170001198."""
