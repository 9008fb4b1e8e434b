"""What every kind of equipment offers to the models.

A terminal is where equipment meets a network. The balances, the live islands, the flow bounds, the residual's
balance and what two operators exchange all follow from the terminals, so no other file lists the kinds.
"""

import math
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd
import pyomo.core as pyo

from gaspower.data.carriers import Terminal
from gaspower.data.network import Network
from gaspower.data.state import State
from gaspower.engine.point import Handle, Point, Values
from gaspower.formulations.gas.data import GasSystem
from gaspower.formulations.heat import HeatNode
from gaspower.formulations.options import Options
from gaspower.formulations.power.data import Grid


class Period(NamedTuple):
    """What a copy of the network needs to know to be one period of a schedule."""

    hours: float
    #: By pipe, the gas that it holds at a pressure of 1. Stocks are in the flow of an hour.
    room: Mapping[str, float]
    #: Whether linepack keeps a part of the network alive that no supply reaches.
    lives_on_linepack: bool
    #: The same for batteries, storage and other stores.
    lives_on_stores: bool = True
    #: The junctions at which pipes were cut into segments.
    inner: Collection[str] = ()


class Setting(NamedTuple):
    """The network in which equipment stands."""

    net: Network
    options: Options
    grid: Grid
    gas: GasSystem
    #: The buses that have a load, or may get one.
    loads: Sequence[str]
    #: None in a steady state.
    period: Period | None
    #: Whether loads, capacities and prices are mutable parameters, in place of constants.
    adjustable: bool
    heat: Mapping[str, HeatNode]
    trades: bool

    @property
    def lives_on_stores(self) -> bool:
        return self.period is None or self.period.lives_on_stores

    def unit_mw(self, carrier: str) -> float:
        """The MW that 1 stands for in that carrier's balances."""
        return self.gas.mw_per_flow if carrier == "gas" else self.grid.base_mva

    @property
    def nodes(self) -> dict[str, Mapping[str, Any]]:
        """By carrier, its nodes in service."""
        return {"power": self.grid.buses, "gas": self.gas.junctions, "heat": self.heat}


class Connection(NamedTuple):
    """A terminal, with what the islands need to know of it."""

    owner: str  # the component, as KIND:ID, that fails with the terminal's node
    terminal: Terminal
    converts: bool = False  # the owner gives only what it takes in at its other terminals
    sustains: bool = True  # it counts as a source or a sink when deciding whether an island is alive
    trips: bool = False  # under cost, the injection may fall to zero outside the main island
    is_load: bool = False  # its withdrawal counts in choosing the main island
    #: In the decoupled scheme, the other operator, if that one decides what passes here.
    operator: str = ""
    optional: bool = False  # the owner works on when this node has failed


class Terms(NamedTuple):
    """What equipment adds to each objective."""

    cost: Any = 0  # per hour
    shed_mw: Any = 0  # times the priority


class Timeline(NamedTuple):
    """The periods of a schedule, as one kind of equipment sees them."""

    hours: np.ndarray
    parts: Sequence[Any]  # that equipment in each period, with the period's own numbers
    states: Sequence[State]
    last: Values  # the indicators of the last period
    start: Mapping[str, float]  # the pressure at each junction at hour 0
    #: Groups of pipes that must end with the gas that they began with.
    refilled: Mapping[str, list[str]]
    #: Whether a store must reach the stock that the case gives for the end, even if that is above its first.
    fills_up: bool
    #: The pressures whose stocks the pipes must end with.
    end: Mapping[str, float]
    #: The network and the outages just before hour 0. None if units may then trip, whatever their rules.
    before: tuple[Network, State] | None
    #: The hours for which each period counts in the objective.
    weights: np.ndarray


class Planned(Protocol):
    """By handle, a plan's variables or their values, in the order of their index."""

    def __getitem__(self, handle: Handle, /) -> Sequence[Any]: ...


class Equipment:
    """All the equipment of one kind in one network. It holds no Pyomo objects, so many models can share it.

    A model is assembled in this order: `declare`, the gas balance, the formulations, `add`, the power
    and heat balances. Half of the decoupled scheme has only the block `gas`, or only `power` and `heat`.
    """

    #: If all its equations lie in the half that has one carrier's block, that carrier.
    block = ""
    #: Its rows as KIND:ID, and the indicators that follow them: 0 once failed or cut off, and the share kept.
    components: Sequence[str] = ()
    on: Handle | None = None
    capacity: Handle | None = None
    #: For stores, a parameter that scales their stocks. It is 1 unless their size is being chosen.
    built_share: Handle | None = None
    #: The keys of `violations` that have one entry a component.
    laws: tuple[str, ...] = ()
    #: The column of the tables of buses and junctions that sums its injections, if any.
    counts_as = ""

    def __init__(self, setting: Setting) -> None:
        self.setting = setting
        self.net, self.options, self.grid, self.gas = setting[:4]

    def terminals(self) -> Iterable[Connection]:
        raise NotImplementedError

    @cached_property
    def connections(self) -> list[Connection]:
        return list(self.terminals())

    def structure(self) -> Hashable:
        """Whatever decides the form of its equations, apart from `numbers`."""
        return ()

    @cached_property
    def numbers(self) -> dict[Handle, dict[str, float]]:
        """The data that can change without a rebuild, by id."""
        return {}

    def given(self, model: pyo.Block, handle: Handle) -> Any:
        """One of `numbers`, for use in equations: a mutable parameter if the model is adjustable."""
        if not self.setting.adjustable:
            return self.numbers[handle]
        block, name = model.component(handle.partition(".")[0]), handle.partition(".")[2]
        if block.component(name) is None:
            values = self.numbers[handle]
            block.add_component(
                name, pyo.Param(list(values), initialize=values, mutable=True, within=pyo.Reals)
            )
        return block.component(name)

    def declare(self, model: pyo.Block) -> None:
        """Add what must exist before the formulations: indicators, and every injection of gas."""

    def add(self, model: pyo.Block, gas_kind: str) -> Terms:
        """Add its equations. `gas_kind` says whether the gas formulation is exact, or a relaxation."""
        return Terms()

    def has_convex_cost(self) -> bool:
        """Whether its cost is convex, together with that of any generator that it belongs to."""
        return True

    def injections(self, model: pyo.Block, carrier: str) -> Iterable[Any]:
        """For each of its connections in that carrier, the injection, in the units of the balance."""
        raise NotImplementedError

    def reactive_injections(self, model: pyo.Block) -> Iterable[Any] | None:
        return None

    def asked_mw(self, model: pyo.Block, carrier: str) -> Iterable[Any]:
        """In the operator's half of the decoupled scheme, the injections at its connections in `carrier`."""
        return ()

    def link(self, model: pyo.Block, periods: Sequence[Any], timeline: Timeline) -> None:
        """Add to `model.link[t]` what ties period t to those before it. `model.hours` are their lengths."""

    def branch(self, b: pyo.Block, what_if: Any, periods: Sequence[Any], t: int, timeline: Timeline) -> None:
        """Add to `b` what ties the plan to a gas network in which reserve is called in period t."""

    def respond(self, after: Any, plan: Planned, hours: float | None) -> Iterable[tuple[Any, Any, Any]]:
        """What ties the copy `after` a failure to the plan, each as (low, body, high) in units of about 1.

        `hours` is the time to respond, or None if outputs are held. This is the equipment of that copy.
        """
        return ()

    def carried(self, points: Sequence[Point], timeline: Timeline) -> dict[str, pd.DataFrame]:
        """By kind, the cells with which a further schedule goes on from these first periods."""
        return {}

    def idle(self) -> Values:
        """For stores, the values of their variables while they neither give nor take."""
        return {}

    def rounded(self, point: Point) -> Values:
        """Values for its own binaries that suit a point at which they were relaxed."""
        return {}

    def relax(self, model: pyo.Block) -> None:
        """For a bound that knows no dead islands: let each unit idle though it is on, by linear equations."""

    def strains(self) -> dict[str, float]:
        """By component, how far it is from being able to idle. Such units are stopped to rescue an island."""
        return {}

    # The rest reads a solution with numpy, apart from the equations above.

    def injected(self, point: Point) -> np.ndarray:
        """At each connection, in the units of its balance."""
        raise NotImplementedError

    def injected_reactive(self, point: Point) -> np.ndarray | None:
        return None

    def violations(self, point: Point) -> dict[str, np.ndarray]:
        """By law, the relative violation at each component. A limit that holds gives a negative value."""
        return {}

    def link_violations(self, points: Sequence[Point], timeline: Timeline) -> np.ndarray:
        return np.zeros(0)

    def tables(self, point: Point) -> dict[str, pd.DataFrame]:
        """Its results, in the case's own units."""
        return {}


def last_stock(first: float, given: float, timeline: Timeline) -> float:
    """The least with which a store may end, under the cost objective."""
    return first if math.isnan(given) else given if timeline.fills_up else min(given, first)


def kept(capacity: Any, unlimited: Any) -> Any:
    """The share of a limit that a damaged unit keeps. No share of an unlimited one is a limit."""
    if isinstance(unlimited, np.ndarray):
        return np.where(unlimited, 1, capacity)
    return 1 if unlimited else capacity


def alias(block: pyo.Block, **components: Any) -> None:
    """Let `block.name` reach a component that another block owns."""
    vars(block).update(components)
