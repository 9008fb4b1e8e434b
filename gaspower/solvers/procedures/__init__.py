"""Ways to reach an answer from one or several compiled models."""
