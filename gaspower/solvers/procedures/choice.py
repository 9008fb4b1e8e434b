"""The procedure that a set of options asks for."""

from gaspower.solvers.backends.choice import refusal
from gaspower.solvers.procedures.base import Procedure, Stages
from gaspower.solvers.procedures.decoupled import Decoupled
from gaspower.solvers.procedures.direct import BorrowedIntegers, Direct
from gaspower.solvers.procedures.exact import Exact
from gaspower.solvers.procedures.two_stage import TwoStage

_FIRST_STAGES = {"two-stage": "pwl", "two-stage-soc": "misocp"}


def make_procedure(stages: Stages, check_solver: bool = True) -> Procedure:
    case = stages.case
    if (
        stages.side == "joint"
        and case.options.scheme == "decoupled"
        and case.grid.buses
        and case.gas.junctions
    ):
        return Decoupled(case, *(make_procedure(stages.view(side=side)) for side in ("power", "gas")))
    procedure = _for_formulation(stages)
    if check_solver and case.options.solver is not None and not any(stage.named for stage in procedure.main):
        raise refusal(case.options.solver, procedure.main[-1].program.kind)
    return procedure


def _for_formulation(stages: Stages) -> Procedure:
    options = stages.case.options
    # Unless the user names a solver, AC power always goes to a local one.
    local = stages.nonconvex_power and options.solver is None
    if stages.side == "power" or not stages.case.gas.junctions:
        return Direct(stages.get(local=local))
    if options.gas == "exact" or (options.gas == "minlp" and local):
        return Exact(stages)
    if options.gas in _FIRST_STAGES:
        return TwoStage(stages, _FIRST_STAGES[options.gas])
    stage = stages.get(options.gas, local=local)
    if local and stage.program.declares_integers and options.gas != "transport":
        return BorrowedIntegers(stages, options.gas)
    return Direct(stage)
