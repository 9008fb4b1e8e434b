"""How long an outage lasts, and what to repair first."""
