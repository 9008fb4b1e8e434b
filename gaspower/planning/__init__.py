"""What to build: for the load to come, or against a hazard."""
