"""The routes. Each parses a request, calls the domain and shapes the answer."""
