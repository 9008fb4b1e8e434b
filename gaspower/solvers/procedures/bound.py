"""A bound for a local AC answer, from a convex relaxation."""

from gaspower.data.state import State
from gaspower.engine.backends.base import Limits
from gaspower.engine.compiled.instance import Solution
from gaspower.solvers.procedures.base import Subproblems


def relaxation_bound(store: Subproblems, state: State, found: Solution, deadline: float) -> Solution:
    """`found`, with the bound that the duals of the relaxation prove. Its gas is `transport`."""
    if store.settings.closed(found.objective, found.bound):
        return found
    sub = store.view(power=str(store.options.bound)).get(local=True)
    instance = sub.instance(store.values(state))
    relaxed = sub.helper("ipopt").solve(instance, None, Limits(deadline))
    if not relaxed.ok:
        return found.but(message=found.message or f"the relaxation gave no bound ({relaxed.message})")
    return found.but(bound=min(max(found.bound, relaxed.bound), found.objective))
