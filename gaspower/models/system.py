"""A network scaled for modelling under one set of options."""

import copy
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import chain, pairwise
from typing import Any, NamedTuple, TypeVar

import numpy as np

from gaspower.data.carriers import Terminal
from gaspower.data.network import Network
from gaspower.engine.point import Point, Values
from gaspower.errors import InputError
from gaspower.formulations.gas.bounds import set_flow_bounds
from gaspower.formulations.gas.data import Arc, GasSystem
from gaspower.formulations.handles import NODAL
from gaspower.formulations.heat import heat_nodes
from gaspower.formulations.options import Options
from gaspower.formulations.power.data import Grid
from gaspower.formulations.registry import claims, is_built_in
from gaspower.models.decisions import Decisions
from gaspower.models.indicators import Indicators
from gaspower.models.residual import Residual
from gaspower.models.terminals import Terminals
from gaspower.parts.base import Equipment, Period, Setting
from gaspower.parts.injection import Injections
from gaspower.parts.load import Loads, shed_shares
from gaspower.parts.registry import equipment
from gaspower.parts.reserve import called_plants

Kind = TypeVar("Kind", bound=Equipment)
#: An unrated branch has a tenfold allowance, so its limit holds until the injections grow this much.
_GROWTH = 3


class Edits(NamedTuple):
    """What a user's edits of a built model change in the facts from which bounds and islands follow."""

    #: One for each node whose balance was rewritten.
    terminals: tuple[Terminal, ...] = ()
    #: The terminals of each variable that carries energy from some of those nodes to others.
    converters: tuple[tuple[Terminal, ...], ...] = ()
    #: Pairs of buses whose angles the user's constraints tie, as a line of their own does.
    ties: tuple[tuple[str, str], ...] = ()
    #: Whether the gas equations were changed, so that Weymouth's law may no longer hold.
    own_law: bool = False


@dataclass(eq=False, repr=False)
class System:
    """The scaled records, the equipment with its terminals, the outage indicators and the residual."""

    #: Validated, and not shared with the caller.
    net: Network
    options: Options
    #: Whether pipes may leak, and junctions be shut in.
    closable: bool = False
    #: The units of pressure and flow, and the buses with a load, where several systems must share them.
    bases: tuple[float, float] | None = None
    loads: Sequence[str] | None = None
    period: Period | None = None
    #: Whether its models hold loads, capacities and prices as mutable parameters.
    adjustable: bool = False
    edits: Edits = Edits()
    #: Whether its models have free variables in place of the edits' injections.
    relaxes_edits: bool = False
    #: The flow bounds hold until the injections of gas grow by this factor.
    headroom: float = 1.0
    #: Whether each operator's half of it trades with the other at prices, in place of making requests.
    trades: bool = False
    #: The indicators that its models have as variables. They hold for one outage state.
    decisions: Decisions | None = None

    def __post_init__(self) -> None:
        net, options, edits = self.net, self.options, self.edits
        further_mw = sum(max(-terminal.low_mw, 0) for terminal in chain(edits.terminals, *edits.converters))
        self.grid, self.gas = grid, gas = (
            Grid(net, options, further_mw),
            GasSystem(net, options, self.bases, further_mw, self.period.hours if self.period else np.inf),
        )
        self.bases = gas.pressure_base, gas.flow_base
        if self.loads is None:
            self.loads = [i for i, bus in grid.buses.items() if bus.p_demand or bus.q_demand]
        self.setting = Setting(
            net,
            options,
            grid,
            gas,
            self.loads,
            self.period,
            self.adjustable,
            heat_nodes(net, options),
            self.trades,
        )
        self.equipment = [
            *equipment(self.setting),
            Injections(self.setting, edits.terminals, edits.converters, self.relaxes_edits),
        ]
        self.terminals = Terminals(self.setting, self.equipment)
        grid.injection_max, grid.further_angle = self.terminals.throughput(), np.pi * len(edits.ties)
        grid.sure_branches = self.decisions.sure if self.decisions else None
        gas.obeys_weymouth = claims("gas", options.gas, "weymouth") and not edits.own_law
        gas.inner = self.period.inner if self.period else ()
        given, taken = self.terminals.at_junctions(self.headroom)
        set_flow_bounds(gas, given, taken, options.tighten, self.closable, options.objective == "cost")
        self.load_parts = [part for part in self.equipment if isinstance(part, Loads)]
        #: The load behind each `shed` of every carrier. The positive ones are the rows of `net.loads`.
        self.load_mw = np.concatenate([part.mw for part in self.load_parts])
        ends = np.cumsum([0, *(len(part.mw) for part in self.load_parts)]).tolist()
        #: By carrier, the positions of its loads.
        self.load_spans = {
            part.block: slice(*own) for part, own in zip(self.load_parts, pairwise(ends), strict=True)
        }
        self._sheds, self._demand_mw = (
            [NODAL[carrier].shed for carrier in self.load_spans],
            self.load_mw.clip(0),
        )

    def __deepcopy__(self, memo: object) -> "System":
        """Clones of a model share it."""
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return System, tuple(getattr(self, field.name) for field in fields(self))

    def but(self, **changes: Any) -> "System":
        """The same in the same units, with some fields changed."""
        same = all(getattr(self, name) is value for name, value in changes.items())
        return self if same else replace(self, **changes)

    @cached_property
    def responding(self) -> "System":
        """The same just after a failure, when reserve need not be held and emissions do not count."""
        net = copy.copy(self.net)
        net.reserves, net.emission_limits = net.reserves[:0], net.emission_limits[:0]
        return self.but(net=net) if len(self.net.reserves) or len(self.net.emission_limits) else self

    @cached_property
    def components(self) -> dict[str, None]:
        return dict.fromkeys(self.net.components)

    @property
    def load_ids(self) -> list[str]:
        """The component behind each of `load_mw`."""
        return [name for part in self.load_parts for name in part.ids]

    def shed_mw(self, point: Point) -> np.ndarray:
        """At each of `load_mw`."""
        return shed_shares(np.concatenate([point[handle] for handle in self._sheds])) * self._demand_mw

    def totals(self, shed_mw: np.ndarray) -> dict[str, Any]:
        """The shed of each carrier, under its name in results."""
        some, spans = np.count_nonzero(shed_mw), self.load_spans.items()
        return {f"{carrier}_shed_mw": float(shed_mw[span].sum()) if some else 0.0 for carrier, span in spans}

    @cached_property
    def indicators(self) -> Indicators:
        return Indicators(self.terminals, self.closable, self.edits.ties)

    @cached_property
    def residual(self) -> Residual:
        return Residual(self.terminals)

    @cached_property
    def priorities(self) -> np.ndarray:
        """The weight of each row of `net.loads`."""
        given = self.net.loads.priority.to_numpy()
        return given if self.options.priorities else np.ones(len(given))

    def part(self, kind: type[Kind]) -> Kind:
        return next(part for part in self.equipment if isinstance(part, kind))

    def has_only(self, carrier: str, *kinds: type[Equipment]) -> bool:
        """Whether all that meets a network is of these kinds.

        A shortcut asks this for those it is valid for.
        """
        return all(isinstance(part, kinds) for part in self.terminals.parts_at(carrier))

    @cached_property
    def numbers(self) -> Values:
        """The values of an adjustable model's parameters for loads, capacities and prices."""
        numbers = (pair for part in self.equipment for pair in part.numbers.items())
        return {handle: np.array(list(values.values()), dtype=float) for handle, values in numbers}

    @cached_property
    def structure(self) -> Hashable:
        """Equal for two systems of one network whose models differ only in `numbers` and in flow bounds."""
        pressures = tuple((junction.pi_min, junction.pi_max) for junction in self.gas.junctions.values())
        # A formulation of the user's may read any number as it builds.
        reads = not (is_built_in("power", self.options.power) and is_built_in("gas", self.options.gas))
        numbers = b"".join(values.tobytes() for values in self.numbers.values()) if reads else b""
        parts = tuple(part.structure() for part in self.equipment)
        return self.closable, self.edits.ties, self.edits.own_law, pressures, parts, numbers, self.decisions

    def covers(self, other: "System") -> bool:
        """Whether a model of this system is one of `other` too, once it has that one's `numbers`."""
        arcs = zip(self.gas.arcs.values(), other.gas.arcs.values(), strict=True)
        return other is self or (
            self.structure == other.structure
            and other.grid.injection_max <= _GROWTH * self.grid.injection_max
            and all(_allows(*pair) for pair in arcs)
        )


def steady_system(net: Network, options: Options, closable: bool, adjustable: bool = False) -> System:
    """For a model of one copy."""
    system = System(net, options, closable, adjustable=adjustable)
    if called_plants(system.setting):
        raise InputError(
            "a deliverable reserve needs a second copy of the gas network, which only `schedule` has: "
            "use that, for one hour if you like"
        )
    return system


def _allows(arc: Arc, other: Arc) -> bool:
    """Whether an arc allows every flow that the other does."""
    ways = arc.way in (0, other.way) or not (other.flow_min or other.flow_max)
    ranges = (-arc.flow_min, -other.flow_min), (arc.flow_max, other.flow_max), (arc.span, other.span)
    return ways and all(ours >= theirs - 1e-12 for ours, theirs in ranges)
