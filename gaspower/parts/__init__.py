"""One file a kind of equipment: its terminals, its equations, its links over time and its check."""
