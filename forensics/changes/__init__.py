"""What a run changed, and which request made each change."""
