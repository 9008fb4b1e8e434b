"""What the ground does: one file a model or format."""
