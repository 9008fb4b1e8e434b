"""The grids and options for which a search can prove a bound."""

import math

from gaspower.formulations.options import Options
from gaspower.models.system import System
from gaspower.parts.generator import Generators
from gaspower.parts.load import PowerLoads


def is_plain(system: System, options: Options) -> bool:
    """Whether the user's model is the DC LP of `system`, with only generators and equally weighted loads.

    Any injection may then fall to 0, and an island that serves load is alive.
    """
    net, grid = system.net, system.grid
    return (
        (options.power, options.policy, options.shunts) == ("dc", "optimal", "switched")
        and not (net.has_gas or system.setting.heat or options.commitment)
        and system.has_only("power", Generators, PowerLoads)
        and (not options.priorities or net.loads.priority.nunique() == 1)
        and all(connection.sustains for connection in system.terminals.connections)
        and all(bus.g_shunt >= 0 for bus in grid.buses.values())
        and all(0 < abs(branch.susceptance) < math.inf for branch in grid.branches.values())
    )


def has_only_downhill_flows(system: System) -> bool:
    """Whether no phase shifter or negative reactance drives power round a loop."""
    return all(branch.susceptance > 0 and not branch.dc_shift for branch in system.grid.branches.values())
