"""Every choice that shapes a model or its solution."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from numbers import Real
from typing import Any, TypedDict

from gaspower.data.carriers import CARRIERS
from gaspower.errors import InputError, unknown

CHOICES = {
    "scheme": ("joint", "decoupled", "admm"),
    "objective": ("curtailment", "cost"),
    "susceptance": ("matpower", "powermodels"),
    "shunts": ("switched", "fixed"),
    "policy": ("optimal", "sensitivity", "serviceability"),
}


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keyword arguments of `build`, `solve`, `Solver`, `assess` and `harden`.

    Args:
        power: A power formulation, such as "dc", "ac" or "soc".
        gas: A gas formulation such as "pwl", or the procedure "exact" or "two-stage".
        scheme: "joint" for one model, or "decoupled" or "admm" for two operators who each solve their own.
        objective: "curtailment" or "cost".
        policy: "optimal", or a shedding rule in place of optimisation: "sensitivity" or "serviceability".
        susceptance: Of the DC model: "matpower" or "powermodels".
        shunts: "switched" or "fixed", under curtailment. The cost objective always fixes them.
        commitment: On/off binaries that keep the minimums of generators and supplies. In a schedule,
            unit commitment with its start costs and least up and down times.
        priorities: False weighs every load alike.
        segments: Of each piecewise-linear Weymouth curve or cosine, in each direction.
        bound: "soc" (or True) or "qc": bound each AC answer from below by this convex relaxation.
        tighten: Derive flow bounds and big-M values from the network's structure.
        solver: None picks one for the model's class.
        solver_options: Passed to `solver` unchanged.
        time_limit: Seconds for each state.
        gap: The relative optimality gap at which to stop.
        value_of_lost_load: Under the cost objective, load may be shed at this cost per MWh, times its
            priority. One number is for every carrier, and a dict such as {"power": 5000} for those that it
            names.
        switching: The operator may open branches, to save cost or to shed less.

    Example:
        >>> gp.Options(power="ac").gas
        'exact'
    """

    power: str = "dc"
    gas: str = "exact"
    scheme: str = "joint"
    objective: str = "curtailment"
    policy: str = "optimal"
    susceptance: str = "matpower"
    shunts: str = "switched"
    commitment: bool = False
    priorities: bool = True
    segments: int = 8
    tighten: bool = True
    solver: str | None = None
    solver_options: dict[str, Any] = field(default_factory=dict)
    time_limit: float | None = None
    gap: float = 1e-5
    bound: str | bool | None = None
    value_of_lost_load: float | dict[str, float] | None = None
    switching: bool = False

    def __post_init__(self) -> None:
        for name, valid in CHOICES.items():
            if getattr(self, name) not in valid:
                raise unknown(name, getattr(self, name), valid)
        object.__setattr__(self, "bound", "soc" if self.bound is True else self.bound or None)
        if self.bound not in (None, "soc", "qc"):
            raise unknown("bound", str(self.bound), ("soc", "qc"))
        if not isinstance(self.segments, int) or self.segments < 1:
            raise InputError(f"segments must be a whole number of 1 or more, not {self.segments!r}")
        if self.time_limit is not None and not self.time_limit > 0:
            raise InputError(f"time_limit must be above 0 seconds, not {self.time_limit!r}")
        if not 0 <= self.gap < 1:
            raise InputError(f"gap must be at least 0 and below 1, not {self.gap!r}")
        if self.switching and (self.scheme != "joint" or self.policy != "optimal"):
            raise InputError("switching needs the joint scheme and the optimal policy")
        if self.solver_options and self.solver is None:
            raise InputError("solver options need a solver: name the one that they are for")
        if (given := self.value_of_lost_load) is not None:
            if self.objective != "cost":
                raise InputError("a value of lost load needs the cost objective")
            for carrier, value in (given if isinstance(given, Mapping) else {"power": given}).items():
                if carrier not in CARRIERS:
                    raise unknown("carrier", carrier, CARRIERS)
                if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
                    raise InputError(f"a value of lost load must be a number above 0, not {value!r}")

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "Options":
        """Options from keyword arguments, naming the nearest valid one for a misspelling."""
        names = [option.name for option in fields(cls)]
        for name in given.keys() - names:
            raise unknown("option", name, names)
        return cls(**given)


def lost_load_price(options: Options, carrier: str) -> float:
    """The value of lost load of one carrier, or 0 if it has none."""
    given = options.value_of_lost_load
    return float((given.get(carrier) if isinstance(given, Mapping) else given) or 0)


class SharedOptions(TypedDict, total=False):
    """The fields of `Options` as keyword arguments, but for those of which `compare` takes lists."""

    objective: str
    policy: str
    susceptance: str
    shunts: str
    commitment: bool
    priorities: bool
    segments: int
    tighten: bool
    solver_options: dict[str, Any]
    time_limit: float | None
    gap: float
    bound: str | bool | None
    value_of_lost_load: float | dict[str, float] | None
    switching: bool


class AnyOptions(SharedOptions, total=False):
    power: str
    gas: str
    scheme: str
    solver: str | None
