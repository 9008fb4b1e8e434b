"""From a Pyomo model to matrices, solvers and proofs. It knows nothing of what the model describes."""

from gaspower.engine.quiet import drop_warnings_of_starting_values

drop_warnings_of_starting_values()
