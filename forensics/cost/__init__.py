"""Where the tokens, the money and the time went."""
