"""The Textual app. It shows what the views build and computes nothing."""
