"""`expand`: the least cost of building what the load needs, or the least expected shed within a budget."""

import math
import os
from collections.abc import Iterable
from dataclasses import replace
from numbers import Real
from pathlib import Path
from time import perf_counter
from typing import Any, Unpack

from gaspower.data.io import as_network, is_model
from gaspower.data.network import Network
from gaspower.data.profiles import UNASKED
from gaspower.engine.backends.choice import check_installed
from gaspower.engine.progress import on_standard_error
from gaspower.errors import InputError, listed, unknown, whole_number
from gaspower.formulations.options import AnyOptions, Options
from gaspower.planning.least_cost import least_cost
from gaspower.planning.result import Expansion
from gaspower.problems.expansion import Periods, all_built
from gaspower.problems.schedule.horizon import positive
from gaspower.problems.schedule.inputs import ProfilesLike, find_profiles, own_profiles
from gaspower.problems.security.security import Securing, kinds_given
from gaspower.seismic import Hazard

OBJECTIVES = ("building", "total")


def expand(
    net: Network | str | Path,
    *,
    budget: float | None = None,
    profiles: ProfilesLike = None,
    hours: float | None = None,
    secure: str | Iterable[str] = (),
    response_minutes: float | None = None,
    hazard: Hazard | str | os.PathLike[str] | None = None,
    samples: int | None = None,
    seed: int = 0,
    progress: bool = False,
    **options: Unpack[AnyOptions],
) -> Expansion:
    """Choose which of a case's candidates to build.

    Args:
        net: A network, the name of a bundled case, or a path.
        budget: The most that may be spent on building, and under a hazard on hardening too.
        profiles: The periods to serve, one a row, as for `schedule`. A column `weight` says how often each
            counts.
        hours: The hours of running that all periods together count for, such as 8,760 where the costs of
            building are yearly. By default, those of the profiles, or else 1.
        secure: As for `solve`.
        response_minutes: As for `solve`.
        hazard: A `Hazard`, "random", the name of one of the case's own, or a file. Then the plan is that of
            least expected shed within the budget, and may harden components too.
        samples: Under a hazard, the number of states that the plan is chosen for; 100 by default.
        seed: Of the random draws.
        progress: Show how a long search is going, on standard error.
        options: The fields of `Options`, such as `power="ac"`. Here `objective` is "building", the least
            building cost that serves all load, or "total", which adds the running cost.

    Example:
        >>> round(gp.expand("garver").building_cost)
        110
    """
    started = perf_counter()
    if is_model(net):
        raise InputError("`expand` takes a case, not a model: write your equipment as a part")
    objective, chosen = planning_options(dict(options), budget, hazard is not None)
    case = as_network(net).copy()
    whole_number("samples", samples, 1)
    whole_number("seed", seed, 0)
    secure = kinds_given(secure)
    arguments = dict(net=net, budget=budget, profiles=profiles, hours=hours, secure=secure, **options)
    arguments |= {"response_minutes": response_minutes, "hazard": hazard, "samples": samples, "seed": seed}
    with on_standard_error(progress):
        if hazard is not None:
            if objective != "building" or profiles is not None or hours or secure or response_minutes:
                raise InputError(
                    "under a hazard the plan is for the expected shed: leave out the objective, "
                    "the profiles, the hours and `secure`"
                )
            if budget is None:
                raise InputError("under a hazard the plan needs a budget")
            if required := listed(case.candidates.index[case.candidates.required]):
                raise InputError(
                    f"under a hazard no candidate can be required, as {required} are: build them"
                )
            from gaspower.planning.resilient import resilient

            result = resilient(case, hazard, chosen, float(budget), samples, seed)
        else:
            periods, securing, own = planning_periods(
                case, chosen, objective, profiles, hours, secure, response_minutes
            )
            if samples is not None:
                raise InputError("samples are for a hazard: name one")
            most = math.inf if budget is None else budget
            result = least_cost(case, periods, securing, objective == "total", most, own)
    return replace(result, arguments=arguments, seconds=perf_counter() - started)


def planning_options(
    given: dict[str, Any], budget: float | None, has_hazard: bool = False
) -> tuple[str, Options]:
    """The objective of the plan, and the options of its operation."""
    if (objective := given.get("objective", "building")) not in OBJECTIVES:
        raise unknown("objective", objective, OBJECTIVES)
    if budget is not None and (isinstance(budget, bool) or not isinstance(budget, Real) or not budget >= 0):
        raise InputError(f"the budget must be a number of 0 or more, not {budget!r}")
    chosen = Options.of(given | {"objective": "curtailment" if has_hazard else "cost"})
    if chosen.scheme != "joint" or chosen.policy != "optimal" or chosen.bound:
        raise InputError("`expand` needs the joint scheme and the optimal policy, and takes no `bound`")
    if chosen.solver is not None:
        check_installed(chosen.solver)
    return objective, chosen


def planning_periods(
    net: Network,
    options: Options,
    objective: str,
    profiles: ProfilesLike,
    hours: float | None,
    secure: str | Iterable[str],
    response_minutes: float | None,
) -> tuple[Periods, Securing | None, str]:
    """What a plan must serve and survive, and the name of the profiles if the case takes those unasked."""
    if net.candidates.empty:
        raise InputError(
            f"{net.name} has no candidates: list them in a table `candidates`, or in a file's ne_branch, "
            "ne_pipe or ne_compressor"
        )
    if options.value_of_lost_load and objective == "building":
        raise InputError("a value of lost load needs the objective total")
    if options.gas.startswith("two-stage"):
        raise InputError("`expand` has stages of its own: use gas=exact in place of two-stage")
    whole, (profiles, options) = all_built(net), own_profiles(net, profiles, options)
    rows = None if profiles is None else find_profiles(profiles, whole)
    periods = Periods(net, options, rows, hours if hours is None else positive("hours", hours, 1))
    own = profiles if isinstance(profiles, str) and profiles in UNASKED else ""
    return periods, Securing.of(secure, response_minutes, whole, options), own
