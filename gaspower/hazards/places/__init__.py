"""Where components and zones lie."""
