"""One renderer for each file format, and what they share."""
