"""What the twin works out from recorded load. It is slow work, and is done `apart`."""
