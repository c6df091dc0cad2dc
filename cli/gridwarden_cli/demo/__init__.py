"""`gridwarden demo`: a twin and real agents on simulated sites."""
