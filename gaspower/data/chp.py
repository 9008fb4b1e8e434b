"""The CHP units that are in service, with their regions."""

from typing import Any

from gaspower.data.network import Network
from gaspower.data.regions import Region
from gaspower.data.schema import TABLES
from gaspower.data.terminals import rows_of
from gaspower.data.validation import out_of_service, points


def chp_units(net: Network) -> dict[str, tuple[Any, Region]]:
    """By generator, the row of `chps` and its region."""
    if not len(net.chps):
        return {}
    off = out_of_service({kind: net.table(kind) for kind in TABLES})
    rows = (row for i, row in rows_of(net.chps).items() if ("chps", i) not in off)
    return {row.gen: (row, Region.of(points(row.corners))) for row in rows}
