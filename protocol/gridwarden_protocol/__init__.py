"""What a gateway and its twin say to each other, and how it is signed and carried."""
