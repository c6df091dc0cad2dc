"""The cloud service that mirrors each site."""
