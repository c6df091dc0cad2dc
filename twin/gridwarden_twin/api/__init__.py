"""The HTTP API. Each route is a typed function, and the OpenAPI document is made from them."""
