"""Which instances a library has: the bundled problems or a user's own, each in several formulations."""

import re
from collections.abc import Iterator, Sequence
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from gaspower.analysis.instances.problems import case_in
from gaspower.data.bundled import bundled_cases
from gaspower.data.io import as_network, is_model, save
from gaspower.data.network import Network
from gaspower.data.state import parse_state
from gaspower.errors import InputError
from gaspower.formulations.options import Options
from gaspower.formulations.power.reactance import linear_power
from gaspower.formulations.registry import lookup
from gaspower.problems.expansion import all_built
from gaspower.problems.schedule.inputs import find_profiles, lacks_pipes
from gaspower.problems.steady import gas_equations

SIZES = ("small", "medium", "large")
_EVERY = (
    "dc/transport lpac/transport dc/pwl lpac/pwl-log dc/misocp soc/misocp dc/nlp ac/nlp dc/minlp ac/minlp"
)
_CONTINUOUS = "dc/transport dc/misocp dc/nlp dc/minlp"
_DISCRETE = "dc/transport dc/pwl dc/misocp dc/minlp"


class Family(NamedTuple):
    """One problem on one case, and the pairs of formulations that it is written in by default."""

    name: str
    problem: str
    arguments: dict[str, Any]
    pairs: str


class Recipe(NamedTuple):
    name: str
    problem: str
    arguments: dict[str, Any]


#: In each of these states, pressure or voltage matters.
_STATES = {
    "ieee30-gas6": ("small", "branch:10 gen:1 gen:4 supply:1=0.8"),
    "rts79-gas14": ("medium", "branch:10 gen:23 gen:24 pipe:9"),
    "rts79-belgium": ("medium", "branch:10 gen:23 gen:24 pipe:5"),
    "regional": ("medium", "bus:24 gen:1 gen:2 gen:3 pipe:6"),
}


def bundled_families(size: str, folder: Path) -> Iterator[Family]:
    """Up to `size`. A case that differs from a bundled one is saved in `folder`."""

    def family(name: str, problem: str, net: str, pairs: str, **arguments: Any) -> Family:
        return Family(name, problem, {"net": net, **arguments}, pairs)

    for case, (least, out) in _STATES.items():
        if SIZES.index(least) <= SIZES.index(size):
            yield family(case, "solve", case, _EVERY, out=out)
    if size == "small":
        return
    cost: dict[str, Any] = {"objective": "cost"}
    year: dict[str, Any] = {"objective": "total", "hours": 8760}
    out = "bus:24 gen:1 gen:2 gen:3 gen:11 pipe:6"
    yield family("regional-heat", "solve", "regional-heat", _DISCRETE, out=out)
    yield family("chp4", "solve", "chp4", "dc/transport", **cost)
    out = "branch:18=0.1 branch:25=0.1 gen:23 gen:24 pipe:9"
    yield family("rts79-gas14-switching", "solve", "rts79-gas14", _DISCRETE, out=out, switching=True)
    secure: dict[str, Any] = {"secure": "branch,gen,pipe", "value_of_lost_load": 5000}
    yield family("corridor-secure", "solve", "corridor", _CONTINUOUS, **secure, **cost)
    yield family("garver-expand", "expand", "garver", "dc/transport")
    yield family("corridor-expand", "expand", "corridor", _DISCRETE, **year)
    if size == "medium":
        return
    day: dict[str, Any] = {"profiles": "winter-day"}
    yield family("regional-cost4", "schedule", "regional", _CONTINUOUS, **day, step_minutes=360, **cost)
    yield family("regional-break24", "schedule", "regional", _CONTINUOUS, **day, out="pipe:7@12")
    windy: dict[str, Any] = {"profiles": "windy-day", "step_minutes": 360, "segment_km": 200}
    yield family("regional-heat-cost4", "schedule", "regional-heat", _CONTINUOUS, **windy, **cost)
    thermal = _saved(_with_commitment_rules(), folder)
    day |= cost | {"commitment": True, "segment_km": 200}
    pairs = "dc/transport dc/misocp dc/minlp"
    yield family("regional-commit4", "schedule", thermal, pairs, **day, step_minutes=360)
    yield family("regional-commit24", "schedule", thermal, "dc/transport", **day)
    yield family("rts79-gas14-secure", "solve", "rts79-gas14", _CONTINUOUS, secure="branch,gen", **cost)
    yield family("corridor-expand-secure", "expand", "corridor", _DISCRETE, **year, secure="branch,gen")
    futures: dict[str, Any] = {
        "scenarios": {"sound": "", "break": "pipe:6", "terminal": "supply:2=0.5", "coal": "gen:1 gen:2"},
        "weights": {"sound": 0.85, "break": 0.05, "terminal": 0.05, "coal": 0.05},
        "first_stage": "supply:1",
        "value_of_lost_load": 2000,
    }
    yield family("regional-scenarios", "scenarios", "regional", _CONTINUOUS, **futures, **cost)


def _with_commitment_rules() -> Network:
    """`regional`, with invented minimums, start costs and least up times for its thermal units."""
    net = as_network("regional")
    mw = net.gens.p_max_mw.where(~net.gens.index.isin(["3", "4"]), 0)  # not for water and wind
    rules = {"p_min_mw": 0.4 * mw, "cost_0": 3 * mw, "start_cost": 50 * mw, "min_up_h": 8.0 * (mw > 0)}
    return net.copy(gens=net.gens.assign(**rules))


def _stem(net: Network) -> str:
    return re.sub(r"[^A-Za-z0-9-]+", "-", net.name).strip("-") or "case"


def _saved(net: Network, folder: Path) -> str:
    """The name of its folder, which no case with other tables has."""
    save(net.copy(hazards={}), folder / (name := f"{_stem(net)}-{net.fingerprint()[:8]}"))
    return name


def own_family(case: Any, problem: str, arguments: dict[str, Any], folder: Path) -> Family:
    """With arguments that JSON can hold. A case or profiles that are not bundled are saved in `folder`."""
    if is_model(case):
        raise InputError("an instance is made from a case, not a model: write a model with `export`")
    net, arguments, profiles = as_network(case), dict(arguments), arguments.get("profiles")
    if profiles is not None and not (isinstance(profiles, str) and profiles in net.profiles):
        find_profiles(profiles, all_built(net))
        case = net = net.copy(profiles={"given": profiles})
        arguments["profiles"] = "given"
    arguments["net"] = case if isinstance(case, str) and case in bundled_cases() else _saved(net, folder)
    if problem == "solve" and "out" in arguments:
        arguments["out"] = list(map(str, parse_state(arguments["out"], dict.fromkeys(net.components))))
    is_discrete = problem == "expand" or arguments.get("switching") or arguments.get("commitment")
    is_plain = problem == "solve" and not arguments.get("secure")
    pairs = _DISCRETE if is_discrete else _EVERY if is_plain else _CONTINUOUS
    pairs = re.sub(r"/\S+", "/transport", pairs) if lacks_pipes(net) else pairs
    return Family(_stem(net), problem, arguments, pairs.replace("dc/", f"{linear_power(net)}/"))


def recipes(family: Family, power: Sequence[str], gas: Sequence[str], folder: Path) -> Iterator[Recipe]:
    """In every pair of `power` and `gas`, or with neither in the family's own pairs."""
    net = case_in(folder, family.arguments["net"])
    gas = [gas_equations(Options(gas=name)) for name in gas]
    for carrier, names in (("power", power), ("gas", gas)):
        for name in names:
            lookup(carrier, name)
    given = product(power or [linear_power(net)], gas or ["minlp"])
    pairs = given if power or gas else (pair.split("/") for pair in family.pairs.split())
    for p, g in dict.fromkeys((p * net.has_power, g * net.has_gas) for p, g in pairs):
        name = re.sub(r"[^\w-]", "-", "_".join(filter(None, (family.name, p, g))))
        yield Recipe(name, family.problem, family.arguments | {"power": p or "dc", "gas": g or "transport"})
