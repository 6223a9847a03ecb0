"""The run screen and its parts."""
