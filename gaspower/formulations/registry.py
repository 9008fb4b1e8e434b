"""Formulations by name: the built-in ones, those registered by decorator, and entry points."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any, TypeVar

from gaspower.data.plugins import load_entry_points
from gaspower.errors import InputError, unknown

Builder = TypeVar("Builder", bound=Callable[[Any, Any, Any], None])

KINDS = ("exact", "relaxation", "approximation")
#: Names that the option `gas` takes beside formulations. Each runs several formulations in turn.
GAS_PROCEDURES = {
    "exact": "a bound from relaxations and a point of the true equations, until the two meet",
    "two-stage": "`pwl`, then `nlp` with its binaries fixed",
    "two-stage-soc": "`misocp`, then `nlp` with its binaries fixed",
}
_LAWS = {"power": "ac", "gas": "weymouth"}

_BUILT_IN = {
    "power": ("transport", "dc", "lpac", "soc", "qc", "ac", "ac-rect"),
    "gas": ("transport", "misocp", "pwl", "pwl-log", "pwl-sos2", "nlp", "minlp"),
}


@dataclass(frozen=True)
class Formulation:
    carrier: str
    name: str
    kind: str
    convex: bool
    build: Callable[[Any, Any, Any], None]
    #: The law that it claims to state, relax or approximate, if any.
    law: str | None = None

    def apply(self, block: Any, data: Any, options: Any) -> None:
        """Run `build`, and refuse to let it replace a component that other equations already use."""
        before = dict(block.component_map().items())
        self.build(block, data, options)
        for name, part in before.items():
            if block.component(name) is not part:
                raise InputError(
                    f"the {self.carrier} formulation {self.name!r} replaces {name}, which its block already "
                    "has: choose another name"
                )

    @property
    def summary(self) -> str:
        """The first line of the builder's docstring."""
        return (self.build.__doc__ or "").strip().partition("\n")[0]


_registry: dict[str, dict[str, Formulation]] = {"power": {}, "gas": {}}


def register_formulation(
    carrier: str, name: str, *, kind: str, convex: bool = False, law: str | None = None
) -> Callable[[Builder], Builder]:
    """Decorate `build(block, data, options)` to offer it as `power=name` or `gas=name`.

    Args:
        carrier: "power" or "gas".
        name: What the option then takes.
        kind: "exact", "relaxation" or "approximation".
        convex: A promise that the nonlinear constraints are convex once integrality is dropped, so that a
            local optimum is proved. Linear ones need no promise.
        law: A claim that it states, relaxes or approximates "weymouth" or "ac". Only then does it get what
            follows from that law: tighter flow bounds and cuts, or the option `bound`.

    Example:
        >>> @gp.register_formulation("gas", "no-friction", kind="relaxation")
        ... def no_friction(block, gas, options):
        ...     gp.formulations.add_pressures(block, gas)
    """
    if carrier not in _registry:
        raise unknown("carrier", carrier, _registry)
    if kind not in KINDS:
        raise unknown("kind of formulation", kind, KINDS)

    if law not in (None, _LAWS[carrier]):
        raise unknown(f"{carrier} law", str(law), [_LAWS[carrier]])

    def register(build: Builder) -> Builder:
        if is_built_in(carrier, name) and not build.__module__.startswith("gaspower."):
            raise InputError(f"the {carrier} formulation {name!r} is built in: choose another name")
        _registry[carrier][name] = Formulation(carrier, name, kind, convex, build, law)
        return build

    return register


def is_built_in(carrier: str, name: str) -> bool:
    """Unlike `lookup`, this does not import Pyomo."""
    return name in _BUILT_IN[carrier] or (carrier == "gas" and name in GAS_PROCEDURES)


def lookup(carrier: str, name: str) -> Formulation:
    if name in _BUILT_IN[carrier]:
        import_module(f"gaspower.formulations.{carrier}.{name.replace('-', '_')}")
    elif name not in _registry[carrier] and name not in registered(carrier):
        valid = [*(GAS_PROCEDURES if carrier == "gas" else ()), *registered(carrier)]
        raise unknown(f"{carrier} formulation", name, valid)
    return _registry[carrier][name]


def claims(carrier: str, name: str, law: str) -> bool:
    return (carrier == "gas" and name in GAS_PROCEDURES) or lookup(carrier, name).law == law


def summaries(carrier: str) -> list[dict[str, str]]:
    """The name, kind and summary of each formulation. Built-in ones are read as text, to be quick."""
    found = []
    for name in _BUILT_IN[carrier]:
        source = Path(__file__).with_name(carrier).joinpath(f"{name.replace('-', '_')}.py").read_text("utf-8")
        kind, summary = re.findall(
            r'(?s)@register_formulation\([^)]*kind="(\w+)".*?"""(.*?)(?:"""|\n)', source
        )[0]
        found.append({"name": name, "kind": kind, "summary": summary})
    load_entry_points()
    own = [f for name, f in _registry[carrier].items() if name not in _BUILT_IN[carrier]]
    return found + [{"name": f.name, "kind": f.kind, "summary": f.summary} for f in own]


def registered(carrier: str) -> dict[str, Formulation]:
    """Every formulation by name, the built-in ones first.

    Args:
        carrier: "power" or "gas".

    Example:
        >>> gp.formulations.registered("power")["soc"].kind
        'relaxation'
    """
    if carrier not in _registry:
        raise unknown("carrier", carrier, _registry)
    load_entry_points()
    return {name: lookup(carrier, name) for name in _BUILT_IN[carrier]} | _registry[carrier]
