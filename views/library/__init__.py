"""The library of runs."""
