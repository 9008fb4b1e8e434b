"""Check the arguments of a schedule, and read its case and its profiles."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from gaspower.data.bundled import bundled_cases
from gaspower.data.carriers import ARC_KINDS
from gaspower.data.formats.native import profiles_in
from gaspower.data.io import as_network
from gaspower.data.network import Network
from gaspower.data.profiles import CONSTANT, UNASKED, Profiles, read_profiles
from gaspower.data.state import StateLike
from gaspower.engine.backends.choice import check_installed
from gaspower.errors import InputError, unknown
from gaspower.formulations.options import Options
from gaspower.formulations.registry import GAS_PROCEDURES, lookup
from gaspower.problems.schedule.horizon import Horizon

#: What must end with its starting stock under the cost objective: each pipe, or all of them together.
END_STOCKS = ("pipes", "total")
ProfilesLike: TypeAlias = str | os.PathLike[str] | pd.DataFrame | None


def check_end_stock(end_stock: str | None) -> None:
    if end_stock is not None and end_stock not in END_STOCKS:
        raise unknown("end_stock", end_stock, END_STOCKS)


def read_horizon(
    case: Any,
    out: StateLike,
    profiles: ProfilesLike,
    options: Options,
    end_stock: str | None,
    *steps: Any,
) -> Horizon:
    """`steps` are the hours, the step in minutes, the segments in km, and perhaps the hours of one window."""
    if options.policy != "optimal" or options.gas in GAS_PROCEDURES.keys() - {"exact"}:
        raise InputError("a schedule is one optimisation: leave out the policy and two-stage")
    if options.bound:
        raise InputError("a schedule takes no `bound`: solve it again with power=soc for one")
    check_end_stock(end_stock)
    lookup("power", options.power)
    lookup("gas", "nlp" if options.gas == "exact" else options.gas)
    if options.solver is not None:
        check_installed(options.solver)
    net = as_network(case).copy()
    profiles, options = own_profiles(net, profiles, options)
    found = find_profiles(profiles, net)
    if found.weights is not None and options.objective != "cost":
        if not found.has_lengths:
            raise InputError(f"{found.source}: the column weight is for costs: shed counts each hour once")
        found = found._replace(weights=None)
    return Horizon(net, options, found, out, *steps)


def lacks_pipes(net: Network) -> bool:
    """Whether it has junctions, but nothing that ties their pressures. `transport` gas is then exact."""
    return net.has_gas and not any(len(net.table(kind)) for kind in ARC_KINDS)


def own_profiles(net: Network, profiles: ProfilesLike, options: Options) -> tuple[ProfilesLike, Options]:
    """A case from a file with time series takes those unasked, and commitment if the file has that."""
    for name in (name for name in UNASKED if name in net.profiles):
        if profiles is None or (isinstance(profiles, str) and profiles == name):
            gas = "transport" if options.gas == "exact" and lacks_pipes(net) else options.gas
            return name, replace(options, commitment=options.commitment or UNASKED[name], gas=gas)
    return profiles, options


def find_profiles(profiles: ProfilesLike, net: Network) -> Profiles:
    """From a table, a file, or the name of one of the case's own."""
    if isinstance(profiles, str) and not os.path.exists(profiles) and not Path(profiles).suffix:
        bundled = bundled_cases().get(net.name)
        own: dict[str, Any] = (profiles_in(bundled / "profiles") if bundled else {}) | net.profiles
        if profiles not in own:
            raise unknown("profiles", profiles, own)
        profiles = own[profiles]
    return CONSTANT if profiles is None else read_profiles(profiles, net)
