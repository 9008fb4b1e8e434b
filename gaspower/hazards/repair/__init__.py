"""How long damage takes to repair, and who repairs it."""
