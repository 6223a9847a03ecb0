"""Two tracks side by side, as pages and as JSON."""
