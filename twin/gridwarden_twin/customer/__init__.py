"""What a customer sees of their site and may ask of it, from when it was handed over."""
