"""Shedding rules that stand in for optimal curtailment."""

from gaspower.data.network import Network
from gaspower.data.stand_ins import with_stand_ins
from gaspower.errors import InputError
from gaspower.formulations.options import Options
from gaspower.formulations.power.reactance import needs_reactance, without_reactance
from gaspower.simulation.condition import refuse_parts
from gaspower.solvers.policies.gas import BalanceRule, PressureRule
from gaspower.solvers.policies.policy import Policy

_GAS_RULES = {"sensitivity": BalanceRule, "serviceability": PressureRule}
#: Options that only an optimisation has.
_UNUSED = ("power", "gas", "scheme", "objective", "commitment", "solver")


def make_policy(net: Network, options: Options) -> Policy:
    """The rule that `options.policy` names, ready to solve states of `net`."""
    for name in _UNUSED:
        if getattr(options, name) != getattr(Options(), name):
            raise InputError(
                f"the {options.policy} policy is a rule with its own physics, not an optimisation: "
                f"leave out {name}={getattr(options, name)!r}"
            )
    refuse_parts(net, f"the {options.policy} policy")
    if unknown := without_reactance(net):
        raise needs_reactance(f"the {options.policy} policy", unknown)
    net = with_stand_ins(net)
    return Policy(net, options, _GAS_RULES[options.policy](net) if net.has_gas else None)
