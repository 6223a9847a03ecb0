"""The campaign screen and its parts."""
