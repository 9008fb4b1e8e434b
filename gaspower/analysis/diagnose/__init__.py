"""Why a model is hard, or has no solution."""
