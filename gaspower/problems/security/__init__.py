"""N-1 security: a plan that holds after any one failure."""
