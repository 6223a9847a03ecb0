"""Two tracks side by side: their steps, contexts, answers and tokens."""
