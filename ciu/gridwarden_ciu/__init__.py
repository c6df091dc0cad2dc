"""What the customer sees, served alike by the gateway and by the twin."""
