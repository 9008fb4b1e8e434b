"""Find a loop of converters, plants and heat links that makes energy from nothing."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from gaspower.data.carriers import CARRIERS, NODES
from gaspower.data.fuel import FuelCurve
from gaspower.data.islands import island_labels
from gaspower.data.terminals import terminals_of

#: The MW that a unit injects at each node, for each MW that it takes in.
Process = list[tuple[str, float]]
_ROUNDING = 1e-9


def gaining_loop(
    frames: Mapping[str, pd.DataFrame], corners: Mapping[str, list[tuple[float, float]]]
) -> list[str]:
    """The units, as KIND:ID, that could together keep themselves running and have energy left over.

    Lines and pipes count as lossless. `corners` are those of the CHP units, by generator.
    """
    island, names, gains = _islands(frames), [], list[dict[str, float]]()
    for name, process in _processes(frames, corners):
        if all(node in island for node, _ in process):
            names.append(name)
            gains.append(gain := defaultdict[str, float](float))
            for node, mw in process:
                gain[island[node]] += mw
    used = list(range(len(names)))
    while True:  # a unit whose outputs feed no other has no part in keeping a loop running
        inputs = {node for i in used for node, mw in gains[i].items() if mw <= 0}
        feeding = [
            i
            for i in used
            if any(mw > 0 and node in inputs for node, mw in gains[i].items()) or min(gains[i].values()) >= 0
        ]
        if feeding == used:
            break
        used = feeding
    if all(sum(gains[i].values()) <= _ROUNDING for i in used):
        return []
    from scipy.optimize import linprog

    matrix = pd.DataFrame([dict(gains[i]) for i in used]).fillna(0.0).to_numpy().T
    # No island runs short, and the surplus is the greatest for a total input of 1.
    best = linprog(-matrix.sum(axis=0), np.vstack([-matrix, np.ones(len(used))]), [0] * len(matrix) + [1])
    if not best.success or -best.fun <= 1e-6:
        return []
    return list(dict.fromkeys(names[used[k]] for k in np.flatnonzero(best.x > _ROUNDING)))


def _islands(frames: Mapping[str, pd.DataFrame]) -> dict[str, str]:
    """By node in service, a node that stands for all those that lines or pipes join it to."""
    nodes = [f"{kind}:{i}" for kind in NODES.values() for i, on in frames[kind].in_service.items() if on]
    number, links = {node: n for n, node in enumerate(nodes)}, []
    for node, edges, *_ in (CARRIERS["power"], CARRIERS["gas"]):
        for rows in (frames[kind] for kind in edges if len(frames[kind])):
            ends = zip(rows[f"from_{node}"], rows[f"to_{node}"], rows.in_service, strict=True)
            links += [
                (number.get(f"{node}:{a}", -1), number.get(f"{node}:{b}", -1)) for a, b, on in ends if on
            ]
    labels = island_labels(len(nodes), [link for link in links if min(link) >= 0])
    return {node: nodes[label] for node, label in zip(nodes, labels, strict=True)}


def _processes(
    frames: Mapping[str, pd.DataFrame], corners: Mapping[str, list[tuple[float, float]]]
) -> Iterator[tuple[str, Process]]:
    for kind in ("converter", "heat_link"):
        rows = frames[kind][frames[kind].in_service].assign(capacity_mw=1.0, min_mw=0.0)
        for i, ends in terminals_of(kind, rows).items():
            yield f"{kind}:{i}", [(end.place, end.low_mw + end.high_mw) for end in ends.values()]
    gens, chps = frames["gen"], frames["chp"].set_index("gen")
    for plant in frames["plant"].itertuples():
        if (gen := gens.loc[plant.gen]).in_service and gen.p_max_mw > 0:
            curve, is_chp = FuelCurve(plant.fuel_0_mw, plant.fuel_1, plant.fuel_2), plant.gen in corners
            outputs = (
                np.linspace(0, min(gen.p_max_mw, 1e4), 9)[1:] if curve.idle or curve.quadratic else [1.0]
            )
            for mw, heat in corners[plant.gen] if is_chp else [(mw, 0.0) for mw in outputs]:
                if fuel := curve.fuel_mw(mw + (chps.power_loss[plant.gen] * heat if is_chp else 0)):
                    process = [(f"junction:{plant.junction}", -1.0), (f"bus:{gen.bus}", mw / fuel)]
                    yield (
                        f"plant:{plant.Index}",
                        process + ([(f"heat:{chps.heat[plant.gen]}", heat / fuel)] if heat else []),
                    )
