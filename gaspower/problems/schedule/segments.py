"""Cut pipes into segments. The result is an ordinary network."""

import math
import warnings

import numpy as np
import pandas as pd

from gaspower.data.network import Network
from gaspower.errors import InputError, InputWarning, listed, warn

_MOST_SEGMENTS = 100_000


def refined(net: Network, segment_km: float) -> tuple[Network, dict[str, list[str]]]:
    """The network, and by pipe that holds gas the ids of its segments, from its start to its end."""
    serving = net.junctions.index[net.junctions.in_service]
    pipes = net.pipes[
        net.pipes.in_service & net.pipes.from_junction.isin(serving) & net.pipes.to_junction.isin(serving)
    ]
    holds = (pipes.diameter_m > 0) & (pipes.length_km > 0)
    if not holds.all():
        warn(f"without diameter_m or length_km, these hold no gas: {listed('pipe:' + pipes.index[~holds])}")
    if (pipes.length_km[holds] / segment_km).sum() > _MOST_SEGMENTS:
        raise InputError(f"segments of {segment_km:g} km would be over {_MOST_SEGMENTS:,}")
    rows, inner, segments = {}, {}, dict[str, list[str]]()
    for name, pipe in net.pipes.to_dict("index").items():
        n = math.ceil(pipe["length_km"] / segment_km - 1e-9) if holds.get(name, False) else 1
        ids = [f"{name}#{k + 1}" for k in range(n)] if n > 1 else [name]
        nodes = [pipe["from_junction"], *(f"pipe {each}" for each in ids[:-1]), pipe["to_junction"]]
        if n > 1 and (net.pipes.index.isin(ids).any() or net.junctions.index.isin(nodes[1:-1]).any()):
            raise InputError(
                f"the segments of pipe:{name} would take ids that the case has: rename that pipe"
            )
        ends = net.junctions.loc[[nodes[0], nodes[-1]]] if n > 1 else None
        for k, each in enumerate(ids):
            cut = {"k": pipe["k"] * n, "length_km": pipe["length_km"] / n, "route": ""}
            rows[each] = pipe | cut | {"from_junction": nodes[k], "to_junction": nodes[k + 1]}
            if k and ends is not None:
                limits = {
                    "p_min": np.nanmin(ends[["p_min", "p_fixed"]]),
                    "p_max": np.nanmax(ends[["p_max", "p_fixed"]]),
                }
                inner[nodes[k]] = limits | {"elevation_m": np.interp(k / n, [0, 1], ends.elevation_m)}
        segments |= {name: ids} if holds.get(name, False) else {}

    if not inner:
        return net, segments

    def extended(table: pd.DataFrame, more: dict) -> pd.DataFrame:
        return pd.DataFrame.from_dict(table.to_dict("index") | more, "index").rename_axis("id")

    with warnings.catch_warnings(action="ignore", category=InputWarning):  # They were given for the case.
        fine = net.copy(
            pipes=extended(net.pipes[:0], rows),
            junctions=extended(net.junctions, inner),
        )
    return fine, segments
