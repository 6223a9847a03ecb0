"""ReVerPi's rules: projection, the archive, the boundary's contract, scoring, and what-if."""
