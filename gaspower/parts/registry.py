"""The kinds of equipment, in the order in which they enter a model."""

from gaspower.data.schema import OWN_KINDS
from gaspower.parts.base import Equipment, Setting
from gaspower.parts.battery import Batteries
from gaspower.parts.dc_line import DcLines
from gaspower.parts.drive import Drives
from gaspower.parts.generator import Generators
from gaspower.parts.linepack import Linepack
from gaspower.parts.load import GasLoads, PowerLoads
from gaspower.parts.own import Own
from gaspower.parts.part import PARTS
from gaspower.parts.plant import Plants
from gaspower.parts.storage import Storages
from gaspower.parts.supply import Supplies

STEADY = (Generators, PowerLoads, DcLines, Supplies, GasLoads, Plants, Drives)
#: These idle in a steady state.
STORES = (Batteries, Storages, Linepack)


def equipment(setting: Setting) -> list[Equipment]:
    built_in = [kind(setting) for kind in (*STEADY, *(STORES if setting.period else ()))]
    return [*built_in, *(Own(setting, PARTS[kind]) for kind in OWN_KINDS if len(setting.net.table(kind)))]
