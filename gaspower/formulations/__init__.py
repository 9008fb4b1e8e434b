"""The equations, one file a formulation."""
