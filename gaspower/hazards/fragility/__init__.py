"""What shaking does to one component, and what it costs to lessen that."""
