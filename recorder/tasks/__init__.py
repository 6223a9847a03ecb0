"""What is to be recorded: a question about a set of source files."""
