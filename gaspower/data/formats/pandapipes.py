"""pandapipes gas nets and multinets, live or from JSON, without pandapipes itself."""

import copy
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gaspower.data.formats.draft import Draft, not_modelled
from gaspower.data.formats.join import join
from gaspower.data.formats.pandapipes_coupling import add_couplings, couple
from gaspower.data.formats.pandapipes_objects import class_of, fields_of
from gaspower.data.formats.pandapipes_rows import Rows
from gaspower.data.formats.pandapipes_tables import Pipenet
from gaspower.data.formats.pandapower import read_with_buses
from gaspower.data.formats.pandapower_json import net_of
from gaspower.data.validation import points
from gaspower.errors import InputError, listed, warn


def is_net(content: Any) -> bool:
    return isinstance(content, dict) and content.get("_class") in ("pandapipesNet", "MultiNet")


def read(content: dict[str, Any], path: Path) -> Draft:
    draft = read_net(content, str(path))
    draft.settings["name"] = path.stem
    return draft


def read_net(given: Any, source: str) -> Draft:
    try:
        fields = fields_of(given, source)
        if class_of(given) == "MultiNet":
            nets = {name: _member(net, f"{source}, net {name}") for name, net in fields["nets"].items()}
            draft = _case(nets, fields["controller"], source)
        else:
            draft = _case({"": Pipenet(fields, source)}, pd.DataFrame(), source)
    except InputError:
        raise
    except Exception as error:  # pandas and numpy raise many kinds for a damaged net
        raise InputError(f"{source}: not a pandapipes net that can be read ({error!r})") from None
    draft.source, draft.settings["name"] = source, str(fields.get("name") or "pandapipes")
    return draft


def _member(net: Any, source: str) -> Any:
    if class_of(net) == "pandapipesNet":
        return Pipenet(fields_of(net, source), source)
    if class_of(net) != "pandapowerNet":
        raise InputError(f"{source}: a {class_of(net)} is neither a pandapipes net nor a pandapower net")
    return net_of(net, Path(source)) if "_class" in net else copy.deepcopy(net)


def _case(nets: Mapping[str, Any], controllers: pd.DataFrame, source: str) -> Draft:
    pipenets = {name: net for name, net in nets.items() if isinstance(net, Pipenet)}
    grids = [name for name in nets if name not in pipenets]
    if len(grids) > 1 or not pipenets:
        raise InputError(
            f"{source}: a multinet needs gas nets and at most one power net, not {listed(nets) or 'none'}"
        )
    couplings = couple(controllers, nets, source)
    first = next(iter(pipenets.values())).fluid
    others = [
        n
        for n, net in pipenets.items()
        if (net.fluid.mj_kg, net.fluid.density) != (first.mj_kg, first.density)
    ]
    gases = {}
    for name, net in pipenets.items():
        if not net.fluid.has_heating_value:
            warn(f"{net.source}: the fluid {net.fluid.name} has no heating value (hhv), so it is 38 MJ/m³")
        # Flows in MW keep the energy of each gas right.
        gases[name] = Rows(net, f"{name}-" * (len(pipenets) > 1), net.fluid.mj_kg if others else 1.0)
    what = f"a second gas in linepack, leaks and compressor power, which take that of {first.name}"
    not_modelled(source, what, others)
    power, buses = (
        read_with_buses(nets[grids[0]], f"{source}, net {grids[0]}") if grids else (Draft(source), {})
    )
    draft = Draft(source)
    main = next(iter(gases.values()))
    fed = main.nodes.live if main.nodes.live.any() else slice(None)
    bar, kelvin = float(main.point.bar[fed].mean()), float(main.nodes.tfluid_k[fed].mean())
    draft.settings["gas"] = first.gas("MW" if others else "kg/s", bar, kelvin)
    for rows in gases.values():
        rows.weigh_as(draft.settings["gas"])
    add_couplings(couplings, draft, power, buses, gases)
    for table in dict.fromkeys(table for rows in gases.values() for table in rows.tables):
        draft.add_rows(table, (row for rows in gases.values() for row in rows.tables.get(table, {}).values()))
    if "storages" in draft.tables:
        draft.tables["storages"][["stock_min_t", "stock_max_t", "stock_t"]] /= first.mj_kg if others else 1.0
        warn(f"{source}: mass storage has no limit on its flow, so a schedule may fill it in an hour")
    _place(draft)
    with warnings.catch_warnings():
        if couplings:
            warnings.filterwarnings("ignore", ".*no generator burns this gas")
        return join([power, draft]) if grids else draft


def _place(draft: Draft) -> None:
    """Geodata may hold degrees, metres, km or the positions of a drawing. Only the pipe lengths can tell."""
    junctions, pipes = draft.tables["junctions"], draft.tables.get("pipes", pd.DataFrame())
    places, unit = junctions.set_index("id")[["x", "y"]], ""
    if len(pipes) and places.notna().any(axis=None):
        a, b = (places.loc[pipes[end]].to_numpy() for end in ("from_junction", "to_junction"))
        (dx, dy), km = (a - b).T, pipes.length_km
        flat, round_earth = np.hypot(dx, dy), 111.2 * np.hypot(dx * np.cos(np.radians(a[:, 1])), dy)
        spans = {"m": flat / 1e3, "km": flat}
        if places.x.abs().max() <= 360 and places.y.abs().max() <= 90:
            spans["degrees"] = round_earth
        fits = {name: (span / km).dropna() for name, span in spans.items()}
        unit = next((name for name, fit in fits.items() if fit.between(0.4, 1.25).mean() > 0.6), "")
    if unit == "m":
        junctions[["x", "y"]] /= 1e3
        if "route" in pipes:
            pipes["route"] = [
                "; ".join(f"{x / 1e3} {y / 1e3}" for x, y in points(route))
                for route in pipes.route.fillna("")
            ]
    if unit:
        draft.settings["coordinates"] = "lonlat" if unit == "degrees" else "km"
        return
    if places.notna().any(axis=None):
        warn(
            f"{draft.source}: the geodata is left out: in degrees, m or km, it does not fit the pipe lengths"
        )
    del junctions["x"], junctions["y"]
    if "route" in pipes:
        del pipes["route"]
