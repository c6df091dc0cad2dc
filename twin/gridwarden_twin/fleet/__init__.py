"""Sites, their gateways, their alerts and their history."""
