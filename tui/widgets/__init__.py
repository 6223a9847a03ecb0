"""Widgets that draw through the Line API."""
