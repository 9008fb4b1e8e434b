"""The steady flow of a pandapipes net, at which friction and compressibility are frozen into each K."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from gaspower.data.formats.draft import not_modelled
from gaspower.data.formats.pandapipes_tables import Pipenet
from gaspower.data.units import GRAVITY
from gaspower.errors import warn

#: The friction factor grows without limit as the flow stops, which would choke an idle pipe that an outage
#: calls on. So an idle pipe takes it at no less than this speed.
_USUAL_M_S = 5.0
#: Idle pipes lose these shares of the gauge pressure: each the first, or all together the second.
_IDLE_LOSS, _IDLE_LOSSES = 1e-5, 1e-3
_LAMINAR_REYNOLDS = 2300
#: Below it the loss is in proportion to the flow. The formulas of turbulent flow break down there.
_LEAST_REYNOLDS = 20.0
_STEP = 1e-6


class Point(NamedTuple):
    is_solved: bool
    bar: np.ndarray  # by node, absolute; nominal where there is no flow to give it
    flow: np.ndarray  # by arc, in kg/s
    resistance: np.ndarray  # by arc: 1/K, in bar and kg/s


def _friction_factor(model: str, reynolds: np.ndarray, roughness: np.ndarray) -> np.ndarray:
    """Darcy's, from the roughness over the bore."""
    if model == "nikuradse":
        return 64 / reynolds + (2 * np.log10(roughness / 3.71)) ** -2.0
    root = -2 * np.log10(roughness / 3.7 + 5.74 / reynolds**0.9)
    for _ in range(8 * (model == "colebrook")):  # Newton's method on 1/√λ
        inner = roughness / 3.71 + 2.51 * root / reynolds
        root = root - (root + 2 * np.log10(inner)) / (1 + 5.02 / np.log(10) / reynolds / inner)
    return root**-2.0


class _Laws:
    """`x` and `y` are the squared pressures at each arc's start and at the node that it holds."""

    def __init__(self, net: Pipenet, nodes: pd.DataFrame, arcs: pd.DataFrame) -> None:
        self.fluid, self.model, self.law = net.fluid, net.friction, arcs.law.to_numpy()
        self.length, self.bore, self.roughness, self.drag, self.kelvin, self.aim = (
            arcs[name].to_numpy(float) for name in ("length", "bore", "roughness", "drag", "kelvin", "aim")
        )
        self.area = np.pi * self.bore**2 / 4
        self.flow_per_reynolds = net.fluid.viscosity(self.kelvin) * self.area / self.bore
        height = nodes.height_m.to_numpy()
        self.rise = height[arcs.end] - height[arcs.start]
        pumps = arcs["index"][(arcs.law == "pump") & arcs.live]
        self.pumps = {i: net.pump_curve(pumps[i], net.tables["pump"].std_type[pumps[i]]) for i in pumps.index}

    def gas(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean pressure, and the squared speed of sound at it."""
        p, q = np.sqrt(np.clip([x, y], 1e-4, 9e4))
        mean = 2 / 3 * (p + q - p * q / (p + q))
        return mean, self.fluid.sound_speed_squared(mean, self.kelvin)

    def usual_flow(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        mean, sound = self.gas(x, y)
        return _USUAL_M_S * self.area * 1e5 * mean / sound

    def resistance(self, flow: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        reynolds = np.maximum(np.abs(flow) / self.flow_per_reynolds, _LEAST_REYNOLDS)
        friction = _friction_factor(self.model, reynolds, self.roughness / self.bore)
        pipe = np.where(self.length > 0, friction * self.length / self.bore, 0.0)
        return (pipe + self.drag) * self.gas(x, y)[1] / self.area**2 / 1e10

    def error(self, flow: np.ndarray, x: np.ndarray, y: np.ndarray, forward: np.ndarray) -> np.ndarray:
        """Compressors and pumps work only where the flow is `forward`."""
        s = 2 * GRAVITY * self.rise / self.gas(x, y)[1]
        size = np.maximum(np.abs(flow), _LEAST_REYNOLDS * self.flow_per_reynolds)
        loss = self.resistance(flow, x, y) * flow * size * np.where(s == 0, 1.0, np.expm1(s) / s)
        inlet = np.where((self.law == "compressor") & forward, self.aim**2, 1.0) * x
        bar = np.sqrt(np.abs(x))
        for i, curve in self.pumps.items():
            m3_h = 3600 * flow[i] * self.fluid.sound_speed_squared(bar, self.kelvin)[i] / (1e5 * bar[i])
            inlet[i] += (bar[i] + max(np.polyval(curve, m3_h), 0) * forward[i]) ** 2 - abs(x[i])
        controls = [self.law == "press_control", self.law == "flow_control"]
        return np.select(controls, [self.aim**2 - y, self.aim - flow], inlet - np.exp(s) * y - loss)


def operating_point(net: Pipenet, nodes: pd.DataFrame, arcs: pd.DataFrame) -> Point:
    gauge = nodes.held_bar.fillna(nodes.pn_bar.clip(lower=0) + nodes.air) - nodes.air
    nominal = (gauge + nodes.air).to_numpy() ** 2
    start, end = arcs.start.to_numpy(), arcs.end.to_numpy()
    with np.errstate(all="ignore"):  # what is out of service may have any numbers
        laws = _Laws(net, nodes, arcs)
        found = _solve(laws, nodes, arcs, nominal) if nodes.live.any() else None
        if found is None:
            cause = (
                "no steady flow serves its loads" if nodes.live.any() else "no external grid holds a pressure"
            )
            warn(f"{net.source}: {cause}, so friction is taken at pn_bar and {_USUAL_M_S:g} m/s")
        x, flow = found or (nominal, np.zeros(len(arcs)))
        ends, bar = (x[start], x[end]), np.sqrt(x)
        drop = np.nan_to_num(laws.resistance(flow, *ends) * flow**2) / (bar[start] + bar[end])
        share = drop / np.abs(bar - nodes.air.to_numpy())[[start, end]].min(axis=0, initial=np.inf).clip(1e-9)
        is_idle = share < _IDLE_LOSS
        is_idle[share.argsort()] |= np.sort(share).cumsum() < _IDLE_LOSSES
        is_laminar = (
            ~is_idle & (laws.length > 0) & (np.abs(flow) < _LAMINAR_REYNOLDS * laws.flow_per_reynolds)
        )
        not_modelled(
            net.source,
            "laminar flow: the k of these pipes holds only near this flow",
            arcs["index"][is_laminar],
        )
        size = np.maximum(np.abs(flow), is_idle * laws.usual_flow(*ends))
        return Point(found is not None, bar, flow, laws.resistance(size, *ends))


def _solve(
    laws: _Laws, nodes: pd.DataFrame, arcs: pd.DataFrame, nominal: np.ndarray
) -> tuple[np.ndarray, np.ndarray] | None:
    """Squared pressures and flows by Newton's method: a balance for each node, then a law for each arc."""
    start, end, held, live = (arcs[name].to_numpy() for name in ("start", "end", "held", "live"))
    free = (nodes.live & nodes.held_bar.isna()).to_numpy()
    size, load = len(nodes), nodes.load.to_numpy()
    node, arc = np.arange(size), size + np.arange(len(arcs))
    cells = np.r_[node, start, end, arc, arc, arc], np.r_[node, arc, arc, arc, start, held]
    x = np.where(free, nodes.held_bar.max() ** 2, nominal)
    unit = np.abs(load[free]).sum() or 1.0
    flow = np.where(live & (laws.length + laws.drag > 0), laws.usual_flow(x[start], x[end]), 0.0)
    damping = 1e-9 * x.max() / unit  # keeps loops without friction solvable
    for _ in range(100):
        at, forward = np.array([flow, x[start], x[held]]), flow > -1e-9 * unit
        error = laws.error(at[0], at[1], at[2], forward)
        slopes = []
        for i, step in enumerate(_STEP * (np.abs(at) + np.array([[1e-2 * unit], [1], [1]]))):
            moved = at.copy()
            moved[i] += step
            slopes.append(
                np.where(live, (laws.error(moved[0], moved[1], moved[2], forward) - error) / step, 0)
            )
        error = np.where(live, error, 0.0)
        balance = (np.bincount(start, flow, size) - np.bincount(end, flow, size) + load) * free
        if (np.abs(error) <= 1e-10 * np.abs(at[1])).all() and (np.abs(balance) <= 1e-9 * unit).all():
            return (x, flow) if x.min() > 0 else None
        values = np.r_[~free, free[start], -1.0 * free[end], slopes[0] - damping, slopes[1], slopes[2]]
        try:
            change = splu(csc_array((values, cells))).solve(-np.r_[balance, error])
        except RuntimeError:
            return None
        x, flow = x + change[:size], (flow + change[size:]) * live
    return None
