"""GasPowerModels.jl's link files, which turn gas deliveries into the fuel of generators."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from gaspower.data.formats.draft import Draft, Link, not_modelled
from gaspower.data.output import cell_text
from gaspower.errors import InputError, listed, unknown, warn

_KEYS = ("gen", "delivery", "heat_rate_curve_coefficients", "status")
_LABELS = (
    "name",
    "index",
    "description",
    "source_type",
    "source_version",
    "multinetwork",
    "multiinfrastructure",
)


def read(content: Any, path: Path) -> Draft:
    entries = content
    for key in ("it", "dep", "delivery_gen"):
        entries = entries.get(key, entries) if isinstance(entries, dict) else None
    if isinstance(entries, list):
        entries = dict(enumerate(entries, 1))
    if entries is content or not isinstance(entries, dict):
        raise InputError(
            f"{path}: neither a link file, with it.dep.delivery_gen, nor a pandapower net, a pandapipes net "
            "or a pglib-uc day"
        )
    levels = {
        "": (content, "it"),
        "it.": (content.get("it"), "dep"),
        "it.dep.": (content.get("it", content).get("dep"), "delivery_gen"),
    }
    others = [
        prefix + key
        for prefix, (level, inner) in levels.items()
        for key, value in (level or {}).items()
        if key not in (inner, "dep", "delivery_gen", *_LABELS) and value not in (None, "", [], {})
        if not (key.endswith("_ne_weight") and value == 1)
    ]
    weights = [key for key in others if key.endswith("m_load_priority")]
    not_modelled(str(path), "weights of the two carriers; set the priority of each load instead", weights)
    not_modelled(str(path), "keys", [key for key in others if key not in weights])
    draft = Draft(str(path))
    for key, entry in entries.items():
        place = f"{path}, link {key}"
        try:
            gen, delivery = (cell_text(entry[end]["id"]).strip() for end in ("gen", "delivery"))
            heat_rate = tuple(map(float, entry["heat_rate_curve_coefficients"]))
            active = float(entry.get("status", 1)) != 0
            if len(heat_rate) != 3 or not all(map(math.isfinite, heat_rate)):
                raise ValueError(heat_rate)
        except (KeyError, TypeError, ValueError, OverflowError):
            raise InputError(
                f"{place}: a link needs gen.id, delivery.id, three numbers as heat_rate_curve_coefficients, "
                "and a status of 0 or 1"
            ) from None
        not_modelled(place, "keys", [name for name in entry if name not in (*_KEYS, *_LABELS)])
        draft.links.append(Link(place, gen, delivery, heat_rate, active))
    return draft


def apply(links: Sequence[Link], case: Draft) -> None:
    """Replace the linked demands of `case` by plants. A delivery's flow becomes their offtake limit.

    As in GasPowerModels.jl, a generator stops if its link or its delivery is out of service.
    """
    demands = case.tables.get("demands", pd.DataFrame(columns=["id"]))
    deliveries: Mapping[str, Any] = {row["id"]: row for row in demands.to_dict("records")}
    plants, stopped = [], set[str]()
    fuelled = {link.gen for link in links if link.active}
    for link in sorted(links, key=lambda link: (len(link.gen), link.gen)):
        if link.delivery not in deliveries:
            raise InputError(f"{link.place}: {unknown('delivery', link.delivery, deliveries)}")
        delivery = deliveries[link.delivery]
        if not link.active and link.gen in fuelled:
            continue
        is_open = cell_text(delivery.get("in_service", True)).lower() not in ("false", "no", "0")
        stopped |= set() if is_open and link.active else {link.gen}
        plant = {"id": link.gen, "gen": link.gen, "junction": delivery.get("junction")}
        plant |= {"offtake": link.delivery, "offtake_max": delivery.get("flow")}
        plant |= dict(zip(("fuel_2", "fuel_1", "fuel_0_mw"), (w / 1e6 for w in link.heat_rate), strict=True))
        plants.append((link.place, plant))
    earlier = case.tables.get("plants")
    case.add_rows("plants", plants)
    if earlier is not None:
        case.tables["plants"] = pd.concat([earlier, case.tables["plants"]])
    case.tables["demands"] = demands[~demands["id"].isin([link.delivery for link in links])]
    source = links[0].place.rpartition(", li")[0]
    if stopped:
        gens = case.tables["gens"]
        running = gens["in_service"] if "in_service" in gens else pd.Series(True, gens.index)
        case.tables["gens"] = gens.assign(
            in_service=running.astype(object).mask(gens["id"].isin(stopped).to_numpy(), False)
        )
        warn(f"{source}: gens {listed(sorted(stopped))} stop, since their links or deliveries are off")
    if thrifty := [p["id"] for _, p in plants if p["fuel_1"] < 1 and not p["fuel_0_mw"]]:
        warn(
            f"{source}: gens {listed(thrifty)} burn less than 1 MW of fuel per MW of output. "
            "The heat rates are kept as given, in J/s per MW"
        )
    if starved := [plant["id"] for _, plant in plants if plant["offtake_max"] == 0]:
        warn(f"{source}: gens {listed(starved)} cannot run, since their deliveries allow no flow")
