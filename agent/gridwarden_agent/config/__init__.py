"""The site file, and the device profiles that it names."""
