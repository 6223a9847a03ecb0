"""The way to a model: protocols, the client, and what can go wrong."""
