"""`build`: a problem as a plain Pyomo model."""

from pathlib import Path
from typing import Unpack

import pyomo.core as pyo

from gaspower.data.network import Network
from gaspower.data.state import StateLike
from gaspower.engine.garbage import no_garbage_collection
from gaspower.errors import InputError
from gaspower.formulations.options import AnyOptions, Options
from gaspower.models.problem import Copy, Problem
from gaspower.problems.operators import operator_model
from gaspower.problems.schedule.day import Day
from gaspower.problems.schedule.inputs import ProfilesLike, read_horizon
from gaspower.problems.schedule.start import starting_condition
from gaspower.problems.steady import build_steady, gas_equations, steady_state


def build(
    net: Network | str | Path,
    out: StateLike = (),
    *,
    closable: bool = False,
    profiles: ProfilesLike = None,
    hours: float | None = None,
    step_minutes: float | None = None,
    segment_km: float | None = None,
    end_stock: str | None = None,
    operator: str | None = None,
    **options: Unpack[AnyOptions],
) -> pyo.ConcreteModel:
    """The joint problem as a plain Pyomo model, with blocks `power`, `gas` and `coupling`.

    With `profiles` or `hours`, it is the problem of `schedule`: `period[t]` holds those blocks, and `link[t]`
    the equations that tie them to the period before.

    Args:
        net: A network, the name of a bundled case, or a path.
        out: The damaged components, such as "pipe:9,gen:3=0.5" or a list of those.
        closable: Prepare for leaks, so that `set_state` can add them later. A leak in `out` implies it.
        profiles: As for `schedule`.
        hours: As for `schedule`.
        step_minutes: As for `schedule`.
        segment_km: As for `schedule`.
        end_stock: As for `schedule`; "pipes" by default.
        operator: "power" or "gas", for that operator's own problem as a plain model, to write a scheme with.
            Both have `cost`, and `exchange_mw[t, terminal]`: what is injected where their networks meet.
        options: The fields of `Options`, such as `power="ac"`. gas="exact" gives the `minlp` equations, which
            `solve` then treats with that procedure.

    Example:
        >>> model = gp.build("rts79")
        >>> model.cap = pyo.Constraint(expr=sum(model.power.p_gen.values()) <= 27)
        >>> round(gp.solve(model).shed_mw)
        150
    """
    chosen = Options.of(options)
    gas = gas_equations(chosen)
    if all(given is None for given in (profiles, hours, step_minutes, segment_km, end_stock)):
        if operator is None:
            return build_steady(net, out, closable=closable, **options)
        system, state = steady_state(net, out, closable, chosen)
        return operator_model(Problem(system.net.name, [Copy(system, state)], []), operator, gas)
    horizon = read_horizon(net, out, profiles, chosen, end_stock, hours, step_minutes, segment_km)
    day = Day(horizon, starting_condition(horizon), end_stock)
    if len(day.every) > len(day.copies):
        raise InputError("a model from `build` cannot hold a deliverable reserve: use `schedule` on the case")
    with no_garbage_collection():
        return day.model(gas) if operator is None else operator_model(day, operator, gas)
