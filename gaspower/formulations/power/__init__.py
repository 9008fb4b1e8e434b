"""Power formulations. `common` writes what they share; each other file adds its flow equations."""
