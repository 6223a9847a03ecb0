"""The model and every calculation on it. No I/O and no UI."""
