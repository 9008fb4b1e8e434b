"""Join the drafts of several files into one case."""

from collections.abc import Sequence

import pandas as pd

from gaspower.data.carriers import CARRIERS
from gaspower.data.formats import links
from gaspower.data.formats.draft import Draft
from gaspower.data.schema import TABLES
from gaspower.errors import InputError, listed, warn

#: By table of nodes, the table whose rows have routes between them.
_EDGES = {TABLES[own.node].name: TABLES[own.edges[0]].name for own in CARRIERS.values()}


def join(drafts: Sequence[Draft]) -> Draft:
    """Each table comes from one network file. Loose tables add their rows or columns to it."""
    case = Draft(" + ".join(draft.source for draft in drafts), {"hazards": {}, "profiles": {}})
    coordinates: dict[str, str] = {}
    for draft in sorted(drafts, key=lambda draft: draft.is_loose):
        for name, table in draft.tables.items():
            if not len(table):
                continue
            if name not in case.tables:
                case.tables[name] = table
            elif name == "candidates":  # each file may offer its own
                again = table["id"].isin(case.tables[name]["id"]).to_numpy()
                case.tables[name] = pd.concat([_overlay(case.tables[name], table[again]), table[~again]])
            elif draft.is_loose:
                base = case.tables[name]
                if (
                    "x" in table
                    and coordinates.get(name) == "km"
                    and draft.settings.get("coordinates") == "lonlat"
                ):
                    base = base.drop(columns=["x", "y"])  # degrees replace every position in km
                case.tables[name] = _overlay(base, table)
            else:
                raise InputError(
                    f"{draft.source}: {name} are given twice; a case has one power and one gas network"
                )
            if name in _EDGES and "x" in table and table["x"].notna().any():
                coordinates[name] = draft.settings.get("coordinates", coordinates.get(name, "km"))
        for key, table_name in (("base_mva", "buses"), ("gas", "junctions")):
            holds_table = len(draft.tables.get(table_name, ())) > 0
            if key in draft.settings and (holds_table or key not in case.settings):
                case.settings[key] = draft.settings[key]
        case.faults += draft.faults
        for key in ("hazards", "profiles"):
            case.settings[key] |= draft.settings.get(key, {})
    for key, separator in (("name", "+"), ("description", "\n\n")):
        if parts := [draft.settings[key] for draft in drafts if draft.settings.get(key)]:
            case.settings[key] = separator.join(parts)
    _check_units(case)
    for name in [
        name for name, kind in coordinates.items() if kind == "km" and "lonlat" in coordinates.values()
    ]:
        warn(f"{case.source}: the {name} are in km but the rest in degrees, so the {name} lose their x and y")
        case.tables[name] = case.tables[name].drop(columns=["x", "y"], errors="ignore")
        arcs = _EDGES[name]
        if arcs in case.tables:
            case.tables[arcs] = case.tables[arcs].drop(columns="route", errors="ignore")
        del coordinates[name]
    case.settings["coordinates"] = next(
        iter(coordinates.values()), drafts[0].settings.get("coordinates", "km")
    )
    _link(case, drafts)
    return case


def _check_units(case: Draft) -> None:
    if "junctions" in case.tables and "gas" not in case.settings:
        raise InputError(
            f"{case.source}: gas tables need their units: give flow_unit and pressure_unit under [gas] "
            "in case.toml, or in the case sheet. With GIS layers, name a case.toml among the files"
        )
    if "branches" in case.tables and "base_mva" not in case.settings:
        warn(f"{case.source}: no base_mva is given, so 100 MVA is assumed")


def _overlay(base: pd.DataFrame, patch: pd.DataFrame) -> pd.DataFrame:
    """`base` with the cells that `patch` fills in, matched by id."""
    positions = {name: position for position, name in enumerate(base["id"])}
    for place, name in patch["id"][patch["id"].duplicated()].items():
        raise InputError(f"{place}: the id {name} is used twice")
    for place, name in patch["id"][~patch["id"].isin(positions)].items():
        raise InputError(
            f"{place}: the id {name} is not in the case; this table can only set columns of its rows"
        )
    columns = {
        name: base[name].tolist() if name in base else [None] * len(base) for name in {**base, **patch}
    }
    places = list(base.index)
    for place, row in zip(patch.index, patch.to_dict("records"), strict=True):
        places[positions[row["id"]]] += f" and {place}"
        for name, value in row.items():
            if value == value and value != "":
                columns[name][positions[row["id"]]] = value
    return pd.DataFrame(columns, index=places)


def _link(case: Draft, drafts: Sequence[Draft]) -> None:
    """A link file takes the place of the links that a power file may hold."""
    coupled = "gens" in case.tables and "junctions" in case.tables
    files = [draft for draft in drafts if draft.links and not draft.tables]
    if files and not coupled:
        raise InputError(
            f"{files[0].source}: a link file needs its power file and its gas file: name all three"
        )
    found = [link for draft in files or drafts for link in draft.links]
    if found and not coupled:
        gens = listed(link.gen for link in found)
        warn(f"{case.source}: without a gas file, gens {gens} have unlimited fuel")
    elif found and (files or "plants" not in case.tables):
        links.apply(found, case)
    elif coupled and len(drafts) > 1 and "plants" not in case.tables:
        warn(f"{case.source}: no generator burns this gas: add a link file or a plants.csv")
    loads = set(case.tables["demands"]["id"]) if "demands" in case.tables else set()
    for draft in drafts:
        if ranged := listed(name for name in draft.ranged_demands if name in loads):
            warn(f"{draft.source}: demands {ranged} have a range of flow; each is a load at its maximum")
