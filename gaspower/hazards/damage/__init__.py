"""The probability distribution of the damage to a whole network."""
