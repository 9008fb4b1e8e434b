"""Another way of writing the same network gives the same answer."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from random_networks import damage, random_coupled

import gaspower as gp
from gaspower.data.schema import TABLES

pytestmark = pytest.mark.filterwarnings("ignore::gaspower.errors.InputWarning")


def shuffled(net, rng):
    return net.copy(
        **{t.name: net.table(kind).sample(frac=1, random_state=rng) for kind, t in TABLES.items()}
    )


def renamed(net, rng):
    tables = {}
    for kind, table in TABLES.items():
        frame = net.table(kind).rename(index=new_id)
        links = [column.name for column in table.columns if column.refers_to]
        tables[table.name] = frame.assign(**{name: frame[name].map(new_id) for name in links})
    return net.copy(**tables)


def new_id(old):
    return old and f"ü{99 - int(old)}"


def other_units(net, rng):
    gas = gp.Gas(rng.choice(["kg/s", "MMSCFD", "m3/h"]), rng.choice(["psig", "barg", "Pa"]))
    flow, pressure = net.gas.mw_per_flow / gas.mw_per_flow, net.gas.pa_per_pressure / gas.pa_per_pressure
    limits = {name: net.junctions[name] * pressure - gas.gauge_offset for name in ("p_min", "p_max")}
    return net.copy(
        gas=gas,
        junctions=net.junctions.assign(**limits),
        pipes=net.pipes.assign(k=net.pipes.k * (flow / pressure) ** 2),
        supplies=net.supplies.assign(flow_max=net.supplies.flow_max * flow),
        demands=net.demands.assign(flow=net.demands.flow * flow),
    )


def other_base(net, rng):
    factor = rng.choice([0.01, 10])
    branches = net.branches.assign(r_pu=net.branches.r_pu * factor, x_pu=net.branches.x_pu * factor)
    return net.copy(base_mva=100 * float(factor), branches=branches)


def reversed_arcs(net, rng):
    lines = net.branches.assign(from_bus=net.branches.to_bus, to_bus=net.branches.from_bus)
    pipes = net.pipes.assign(from_junction=net.pipes.to_junction, to_junction=net.pipes.from_junction)
    return net.copy(branches=lines, pipes=pipes)


def split_loads(net, rng):
    share, whole = rng.uniform(0.1, 0.9), net.demands
    rest = whole.assign(flow=whole.flow * (1 - share)).rename(index=lambda i: f"{i}b")
    return net.copy(demands=pd.concat([whole.assign(flow=whole.flow * share), rest]))


def radial_shifts(net, rng):
    def is_bridge(k):
        others, reached = net.branches.drop(k), {net.branches.from_bus[k]}
        for _ in others.index:
            near = others[others.from_bus.isin(reached) | others.to_bus.isin(reached)]
            reached |= {*near.from_bus, *near.to_bus}
        return net.branches.to_bus[k] not in reached

    shifts = [rng.choice([30, 150, -90, 180]) * is_bridge(k) for k in net.branches.index]
    return net.copy(branches=net.branches.assign(shift_deg=shifts))


@pytest.mark.parametrize(
    "change", [shuffled, renamed, other_units, other_base, reversed_arcs, split_loads, radial_shifts]
)
@settings(max_examples=6)
@given(seed=st.integers(0, 10**6), power=st.sampled_from(["dc", "ac", "ac-rect"]))
def test_the_answer_stays(change, seed, power):
    net = random_coupled(seed)
    out = [component for component in damage(net, seed) if not component.startswith("demand")]
    first = gp.solve(net, out, power=power)
    if change is renamed:
        out = [f"{kind}:{new_id(i)}" for kind, i in (component.split(":") for component in out)]
    second = gp.solve(change(net, np.random.default_rng(seed)), out, power=power)
    assert first.ok and second.shed_mw == pytest.approx(first.shed_mw, rel=1e-3, abs=0.02)
