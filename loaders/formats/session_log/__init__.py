"""What the JSON Lines formats share: a tree of entries, and the walk that turns it into runs."""
