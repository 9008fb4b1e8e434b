"""The choice of what to harden."""
