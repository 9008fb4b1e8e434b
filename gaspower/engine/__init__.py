"""From a Pyomo model to matrices, solvers and proofs. It knows nothing of what the model describes."""
