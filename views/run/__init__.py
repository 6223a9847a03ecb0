"""The pages of the run screen, which `show` and `summary` share."""
