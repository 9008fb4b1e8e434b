"""From a distribution of damage to weighted, solved states."""
