"""The kinds of equipment, in the order in which they enter a model."""

from gaspower.data.schema import PART_KINDS
from gaspower.parts.base import Equipment, Setting
from gaspower.parts.battery import Batteries
from gaspower.parts.chp import Chps
from gaspower.parts.commitment import Commitment
from gaspower.parts.converter import Converter
from gaspower.parts.dc_line import DcLines
from gaspower.parts.drive import Drives
from gaspower.parts.emissions import Emissions, has_emission_limits
from gaspower.parts.energy_store import EnergyStore
from gaspower.parts.generator import Generators
from gaspower.parts.heating import HeatLink, HeatSource, HeatStore
from gaspower.parts.linepack import Linepack
from gaspower.parts.load import GasLoads, HeatLoads, PowerLoads
from gaspower.parts.own import Own
from gaspower.parts.part import PARTS
from gaspower.parts.plant import Plants
from gaspower.parts.ramps import Ramps
from gaspower.parts.reserve import Reserves, reserve_holders
from gaspower.parts.storage import Storages
from gaspower.parts.supply import Supplies

STEADY = (Generators, PowerLoads, DcLines, Supplies, GasLoads, Plants, Drives)
#: These mean nothing in a steady state.
IN_TIME = (Batteries, Storages, Linepack, Ramps)
#: Only a case with heat nodes has these.
HEAT = (HeatLoads, Chps)
#: These are written as a user's own would be.
BUNDLED = {part.kind: part() for part in (Converter, EnergyStore, HeatLink, HeatSource, HeatStore)}


def equipment(setting: Setting) -> list[Equipment]:
    built_in = [kind(setting) for kind in (*STEADY, *(IN_TIME if setting.period else ()))]
    built_in += [kind(setting) for kind in HEAT if setting.heat]
    built_in += [Commitment(setting)] if setting.period and setting.options.commitment else []
    built_in += [Reserves(setting)] if reserve_holders(setting) else []
    declared = (BUNDLED.get(kind) or PARTS[kind] for kind in PART_KINDS if len(setting.net.table(kind)))
    own = {part.kind: Own(setting, part) for part in declared}
    built_in += [Emissions(setting, own.get(EnergyStore.kind))] if has_emission_limits(setting) else []
    return [*built_in, *own.values()]
