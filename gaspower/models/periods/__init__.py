"""Many periods: the same blocks for each, and the links between them."""
