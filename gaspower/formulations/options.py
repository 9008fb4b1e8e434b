"""Every choice that shapes a model or its solution."""

from dataclasses import dataclass, field, fields
from typing import Any

from gaspower.errors import InputError, unknown

CHOICES = {
    "scheme": ("joint", "decoupled"),
    "objective": ("curtailment", "cost"),
    "susceptance": ("matpower", "powermodels"),
    "shunts": ("switched", "fixed"),
    "policy": ("optimal", "sensitivity", "serviceability"),
}


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keyword arguments of `build`, `solve`, `Solver`, `assess` and `harden`."""

    power: str = "dc"  # a power formulation
    gas: str = "exact"  # a gas formulation, or the procedure "exact" or "two-stage"
    scheme: str = "joint"
    objective: str = "curtailment"
    policy: str = "optimal"  # or a shedding rule in place of optimisation
    susceptance: str = "matpower"
    shunts: str = "switched"  # under curtailment; the cost objective always fixes them
    commitment: bool = False  # on/off binaries that keep the minimums of generators and supplies
    priorities: bool = True  # False weighs every load alike
    segments: int = 8  # of each piecewise-linear Weymouth curve, in each direction
    tighten: bool = True  # derive flow bounds and big-M values from the network's structure
    solver: str | None = None  # None picks one for the model's class
    solver_options: dict[str, Any] = field(default_factory=dict)  # passed to `solver` unchanged
    time_limit: float | None = None  # seconds for each state
    gap: float = 1e-5  # relative optimality gap at which to stop

    def __post_init__(self) -> None:
        for name, valid in CHOICES.items():
            if getattr(self, name) not in valid:
                raise unknown(name, getattr(self, name), valid)
        if not isinstance(self.segments, int) or self.segments < 1:
            raise InputError(f"segments must be a whole number of 1 or more, not {self.segments!r}")
        if self.time_limit is not None and not self.time_limit > 0:
            raise InputError(f"time_limit must be above 0 seconds, not {self.time_limit!r}")
        if not 0 <= self.gap < 1:
            raise InputError(f"gap must be at least 0 and below 1, not {self.gap!r}")
        if self.solver_options and self.solver is None:
            raise InputError("solver options need a solver: name the one that they are for")

    @classmethod
    def of(cls, given: dict[str, Any]) -> "Options":
        """Options from keyword arguments, naming the nearest valid one for a misspelling."""
        names = [option.name for option in fields(cls)]
        for name in given.keys() - names:
            raise unknown("option", name, names)
        return cls(**given)
