"""Solve one model as it stands."""

from gaspower.models.indicators import Values
from gaspower.solvers.procedures.base import Answer, Stages, finish
from gaspower.solvers.stage import Stage, Ties


class Direct:
    def __init__(self, stage: Stage) -> None:
        self.stage = stage
        self.main = [stage]

    def solve(self, values: Values, ties: Ties, deadline: float) -> Answer:
        stage = self.stage
        solution = stage.solve_near_intact(stage.instance(values), deadline)
        return finish(stage, solution, ties, deadline, rebranch=stage.solver != "ipopt")


class BorrowedIntegers:
    """AC power beside gas binaries, which no free solver closes: take the binaries from easier models.

    They come from the gas network alone, asked for the fuel that the grid wants, and failing that from
    the joint model with DC power. The result is a local optimum.
    """

    def __init__(self, stages: Stages, gas: str) -> None:
        self.stages, self.gas = stages, gas
        self.stage = stages.get(gas, local=True)
        self.main = [self.stage]

    def solve(self, values: Values, ties: Ties, deadline: float) -> Answer:
        loose = self.stages.get(local=True)
        relaxed = loose.solve_near_intact(loose.instance(values), deadline)
        if not relaxed.ok:
            return Answer(relaxed.status, message=relaxed.message)
        stage, instance = self.stage, self.stage.instance(values)
        candidates = []
        for easier in (self.stages.view(side="gas"), self.stages.view(power="dc")):
            lender = easier.get(self.gas)
            lent = lender.solve(
                lender.instance(values | {"coupling.request": relaxed["gas.fuel"]}), None, deadline
            )
            if not lent.ok and easier.side == "gas":
                return Answer(lent.status, message=lent.message)
            if lent.ok:
                start = stage.vector(relaxed, stage.vector(lent))
                candidates.append(stage.solve(stage.with_integers(instance, lent), start, deadline))
                if stage.closed(candidates[-1].objective, relaxed.objective):
                    break
        answer = finish(stage, min(candidates, key=lambda solution: solution.objective), ties, deadline)
        answer.bound = relaxed.bound
        if answer.ok:
            answer.status = "optimal" if stage.closed(answer.objective, answer.bound) else "feasible"
        elif answer.status == "infeasible":
            answer.status = "stuck"  # only with these binaries
        return answer
