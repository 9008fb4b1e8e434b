"""Estimators of shed under a hazard, the sweeps that feed them, and hardening."""
