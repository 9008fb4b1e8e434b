"""The public surface as plain data. As a script, it prints that of the installed package."""

import argparse
import dataclasses
import inspect
import json
from importlib import import_module
from pathlib import Path

import pyomo.environ as pyo

import gaspower as gp
from gaspower.cli.main import COMMANDS

PACKAGES = ["gaspower", *(f"gaspower.{name}" for name in ("formulations", "seismic", "reports", "testing"))]
MODELS = [
    *({"power": name, "gas": "transport"} for name in ("transport", "dc", "soc", "ac", "ac-rect")),
    *({"gas": name} for name in ("misocp", "pwl", "pwl-log", "nlp", "minlp")),
    {"objective": "cost", "commitment": True, "closable": True},
    *({"power": name, "gas": "transport"} for name in ("qc", "lpac")),
    {"gas": "pwl-sos2"},
]
#: A case with every kind of equipment.
EQUIPPED = Path(__file__).with_name("d39772e") / "case"
LINKED = ["pressure", "stock", "packing", "mass", "energy", "charge", "discharge", "stored", "ramp"]


def parameters(function):
    """Each parameter in order, as "name", "name=default", "*name" or "**name", with "*" before keywords."""
    found = []
    for p in inspect.signature(function).parameters.values():
        if p.kind is p.KEYWORD_ONLY and not any(text.startswith("*") for text in found):
            found.append("*")
        stars = {p.VAR_POSITIONAL: "*", p.VAR_KEYWORD: "**"}.get(p.kind, "")
        if not p.name.startswith("_"):
            found.append(stars + p.name + ("" if p.default is p.empty else f"={p.default!r}"))
    return found


def members(item):
    return sorted(name for name in dir(item) if not name.startswith("_"))


def signatures(name, item):
    if not inspect.isclass(item):
        return {name: parameters(item)}
    own = [base for base in item.__mro__ if base.__module__.startswith("gaspower")]
    methods = {key for base in own for key, value in vars(base).items() if key[0] != "_"}
    found = {f"{name}.{key}": getattr(item, key) for key in sorted(methods)}
    found = {key: parameters(value) for key, value in found.items() if callable(value)}
    return found | ({} if issubclass(item, Exception) else {name: parameters(item)})


def returned():
    """One of each object that the public functions hand out."""
    net, received = gp.load("rts79-gas14"), {}
    for carrier, name in (("power", "dc"), ("gas", "transport")):

        def spy(block, data, options, carrier=carrier, name=name):
            received[carrier] = data
            gp.formulations.registered(carrier)[name].build(block, data, options)

        gp.register_formulation(carrier, "spy", kind="relaxation")(spy)
    gp.build(net, power="spy", gas="spy")
    gp.build(EQUIPPED, power="spy", gas="spy")
    hazard = gp.seismic.load_hazard("m7.25", net)
    small = Path(__file__).with_name("bd4ec59") / "case"
    plan = gp.harden(small, "quake", samples=20, workers=0, gas="transport", schemes={}, budget=0)
    solver = gp.Solver("rts79")
    objects = [net, hazard, plan, plan.before, solver, solver.solve(), gp.simulate("charleston")]
    objects += [gp.compare("rts79", 1, power="dc"), gp.Options(), gp.Ipopt(), *received.values()]
    objects += [gp.schedule(small, hours=1), gp.worst(small, 1, workers=0)]
    objects += [gp.restore(small, {"gen:1": 2}, workers=0)]
    objects += [gp.assess(small, "quake", samples=4, recovery=True, workers=0, gas="transport").recovery]
    for data in received.values():
        records = [next(iter(v.values())) for v in vars(data).values() if isinstance(v, dict) and v]
        objects += filter(dataclasses.is_dataclass, records)
    return {type(item).__name__: item for item in objects} | {"Damage": hazard.damage(net)}


def flags(command):
    parser = argparse.ArgumentParser()
    import_module(f"gaspower.cli.{command}").add_arguments(parser)
    return sorted(name for action in parser._actions for name in action.option_strings or [action.dest])


def components(options, case="rts79-gas14"):
    model = gp.build(case, **options)
    kinds = pyo.Var, pyo.Param, pyo.Expression, pyo.Objective, pyo.Constraint, pyo.Set
    return sorted(part.name for part in model.component_objects(kinds))


def surface():
    packages = {name: import_module(name) for name in PACKAGES}
    public = {f"{home}.{n}": getattr(p, n) for home, p in packages.items() for n in p.__all__}
    objects = returned()
    calls = {}
    for name, item in public.items():
        calls |= signatures(name, item)
    for name in ("Plan", "Comparison", "Schedule", "Restoration", "WorstCase", "Recovery"):
        calls |= {k: v for k, v in signatures(name, type(objects[name])).items() if "." in k}
    names = {f"names of {name}": sorted(package.__all__) for name, package in packages.items()}
    names |= {f"members of {name}": members(item) for name, item in objects.items()}
    names |= {f"flags of {command}": flags(command) for command in COMMANDS}
    names |= {f"model with {options}": components(options) for options in MODELS}
    names["model with all equipment"] = components({"power": "ac", "objective": "cost"}, EQUIPPED)
    day = gp.build(EQUIPPED, hours=2, objective="cost")
    names["schedule"] = [part.local_name for part in day.component_objects(descend_into=False)]
    names["link of a schedule"] = [name for name in LINKED if hasattr(day.link[1], name)]
    return {"signatures": calls, "names": names}


if __name__ == "__main__":
    parts = [
        f' "{part}": {{\n' + ",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in table.items())
        for part, table in surface().items()
    ]
    print("{\n" + "\n },\n".join(parts) + "\n }\n}")
