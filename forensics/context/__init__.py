"""What left a context, and whether the model saw it again."""
