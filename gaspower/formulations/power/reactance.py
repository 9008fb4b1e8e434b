"""Branches whose reactance is not known, and the refusal of whatever would need it."""

import copy
from collections.abc import Iterable
from dataclasses import asdict
from types import SimpleNamespace
from typing import Any, NoReturn

from gaspower.data.network import Network
from gaspower.errors import InputError, listed
from gaspower.formulations.power.data import Grid


def without_reactance(net: Network) -> list[str]:
    """The branches in service whose `x_pu` is empty."""
    branches, buses = net.branches, net.buses.index[net.buses.in_service]
    on = branches.in_service & branches.from_bus.isin(buses) & branches.to_bus.isin(buses)
    return branches.index[on & branches.x_pu.isna()].tolist()


def linear_power(net: Network) -> str:
    """The formulation for a quick look at any network: `dc` if it has the data for that."""
    return "transport" if without_reactance(net) else "dc"


def needs_reactance(what: str, branches: Iterable[str]) -> InputError:
    return InputError(
        f"{what} needs the reactance of each branch, but x_pu is empty for "
        f"{listed(f'branch:{k}' for k in branches)}. Fill it in, or use --power transport in its place"
    )


class _Guarded(SimpleNamespace):
    """A branch whose impedance cannot be read."""

    @property
    def impedance(self) -> NoReturn:
        raise self.refusal

    susceptance = impedance


def guarded(grid: Grid, refusal: InputError) -> Grid:
    """The same grid, which raises `refusal` when an impedance that is not known is read."""
    unknown: dict[str, Any] = {
        k: _Guarded(**asdict(grid.branches[k]), refusal=refusal) for k in grid.without_reactance
    }
    grid = copy.copy(grid)
    grid.branches = grid.branches | unknown
    return grid
