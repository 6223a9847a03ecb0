"""Writes a run's files in ReVerPi's layout."""
