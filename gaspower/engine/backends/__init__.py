"""One adapter a solver. Each takes a compiled model once, and then any number of instances."""
