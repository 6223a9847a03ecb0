"""What a tool call does, in terms that every harness shares."""
