"""Gas flow without optimisation."""
