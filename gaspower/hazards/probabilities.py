"""A plain table of failure probabilities."""

import os
from collections.abc import Mapping
from typing import Any

from gaspower.data.network import Network
from gaspower.data.schema import COMPONENT_KINDS
from gaspower.data.state import Outage, parse_state, severity
from gaspower.data.table_file import read_table
from gaspower.errors import InputError
from gaspower.hazards import keys
from gaspower.hazards.keys import Place


def probabilities(value: Any, place: Place) -> dict[str, float]:
    """Probabilities by id: from a table, or from a CSV file with the columns id and probability."""
    if not isinstance(value, str | os.PathLike):
        return keys.table(keys.probability)(value, place)
    path = keys.file(value, place)
    frame = read_table(
        path, required=("id", "probability"), numeric=("probability",), shares=("probability",)
    )
    found = {}
    for line, name, chance in frame[["id", "probability"]].itertuples():
        where = Place(f"{path}, line {line}")
        if not name or chance != chance:
            raise where.error(f"{'probability' if name else 'id'} is empty")
        if name in found:
            raise where.error(f"{name} is given twice")
        found[name] = keys.probability(chance, where / "probability")
    if not found:
        raise InputError(f"{path}: has no rows")
    return found


def given_outages(
    net: Network, table: Mapping[str, float], unavailability: bool
) -> dict[str, dict[Outage, float]]:
    """By component, the probability of each of its outages, mildest first."""
    components = dict.fromkeys(net.components)
    found: dict[str, dict[Outage, float]] = {}
    for name, chance in table.items():
        state = parse_state([name], components)
        if not state:
            raise InputError(f"{name} is no damage. Leave it out: it takes the probability that remains.")
        outages = found.setdefault(state[0].component, {})
        if state[0] in outages:
            raise InputError(f"{state[0]} is given twice")
        outages[state[0]] = chance
    for component, outages in found.items():
        if sum(outages.values()) > 1 + 1e-9:
            raise InputError(f"the probabilities of {component} sum to {sum(outages.values()):g}, above 1")
        found[component] = dict(sorted(outages.items(), key=lambda item: severity(item[0])))
    if unavailability:
        for kind in COMPONENT_KINDS:
            frame = net.table(kind)
            for row, chance in frame.unavailability[frame.in_service & (frame.unavailability > 0)].items():
                found.setdefault(f"{kind}:{row}", {Outage(f"{kind}:{row}"): chance})
        if not found:
            raise InputError(f"no component of {net.name} has an unavailability above 0")
    return found
