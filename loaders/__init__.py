"""Readers that turn evidence on disk into the model, without changing it."""
