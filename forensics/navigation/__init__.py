"""The steps worth going to: landmarks and search hits."""
