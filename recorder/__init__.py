"""Captures a prefix, seals it and continues it twice, in the ReVerPi layout."""
