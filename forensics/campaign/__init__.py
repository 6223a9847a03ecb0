"""The paired analysis of many runs."""
