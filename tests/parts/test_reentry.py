"""Built-in equipment gives the same answers when it is entered as a part, or as an edit of a built model."""

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from random_networks import random_coupled

import gaspower as gp


class Unit(gp.Part):
    kind, table = "unit", "units"
    columns = [gp.Column("bus", refers_to="bus"), gp.Column("size"), gp.Column("price")]

    def terminals(self, row):
        return {"out": gp.Terminal("power", row.bus, 0, row.size)}

    def add(self, b, row, options):
        return row.price * b.out_mw


class Well(gp.Part):
    kind, table = "well", "wells"
    columns = [gp.Column("junction", refers_to="junction"), gp.Column("size"), gp.Column("price")]

    def terminals(self, row):
        return {"out": gp.Terminal("gas", row.junction, 0, row.size)}

    def add(self, b, row, options):
        return row.price * b.out_mw


class Cable(gp.Part):
    kind, table, converts = "cable", "cables", True
    columns = [gp.Column("a", refers_to="bus"), gp.Column("b", refers_to="bus"), gp.Column("size")]

    def terminals(self, row):
        return {"a": gp.Terminal("power", row.a, -row.size, 0), "b": gp.Terminal("power", row.b, 0, row.size)}

    def add(self, b, row, options):
        b.loss = pyo.Constraint(expr=b.b_mw == -0.97 * b.a_mw)

    def violation(self, row, solved):
        return abs(solved.b_mw + 0.97 * solved.a_mw)


def three_ways(seed, objective):
    """The case with a further generator, supply and DC line; with those as parts; and as edits."""
    for part in (Unit, Well, Cable):
        gp.register_part(part)
    base, rng = random_coupled(seed), np.random.default_rng(seed + 3)
    bus, a, b = (
        str(i) for i in (rng.choice(base.buses.index), *rng.choice(base.buses.index, 2, replace=False))
    )
    junction, (mw, flow, line), (price, cost) = (
        str(rng.choice(base.junctions.index)),
        rng.uniform(10, 300, 3),
        rng.uniform(1, 9, 2),
    )
    gens, supplies = base.gens.copy(), base.supplies.copy()
    gens.loc["x"], supplies.loc["x"] = gens.iloc[0], supplies.iloc[0]
    gens.loc["x", ["bus", "p_min_mw", "p_max_mw", "cost_1", "cost_2"]] = bus, 0, mw, price, 0
    supplies.loc["x", ["junction", "flow_max", "cost"]] = junction, flow, cost
    lines = {
        "id": ["x"],
        "from_bus": [a],
        "to_bus": [b],
        "p_min_mw": [0],
        "p_max_mw": [line],
        "loss_share": [0.03],
    }
    case = base.copy(gens=gens, supplies=supplies, dc_lines=lines)
    parts = base.copy(
        units={"id": ["x"], "bus": [bus], "size": [mw], "price": [price]},
        wells={"id": ["x"], "junction": [junction], "size": [flow], "price": [cost]},
        cables={"id": ["x"], "a": [a], "b": [b], "size": [line]},
    )
    m = gp.build(base, objective=objective)
    m.share = pyo.Param(["gen", "supply", "dc_line"], initialize=1.0, mutable=True)
    sizes = dict(zip(m.share, (mw, flow, line), strict=True))
    m.x = pyo.Var(list(sizes), bounds=lambda m, kind: (0, sizes[kind] * m.share[kind]))
    gp.inject(m, f"bus:{bus}", m.x["gen"])
    gp.inject(m, f"junction:{junction}", m.x["supply"])
    gp.inject(m, f"bus:{a}", -m.x["dc_line"])
    gp.inject(m, f"bus:{b}", 0.97 * m.x["dc_line"])
    m.nodes = {"gen": [f"bus:{bus}"], "supply": [f"junction:{junction}"], "dc_line": [f"bus:{a}", f"bus:{b}"]}
    if objective == "cost":
        m.objective.expr += price * m.x["gen"] + cost * m.x["supply"]
    return base, case, parts, m


@settings(max_examples=5)
@given(st.integers(0, 10**6), st.sampled_from(["curtailment", "curtailment", "cost"]))
def test_parts_and_edits_equal_the_built_in_equipment(seed, objective):
    compare(seed, objective)


def compare(seed, objective, states=4):
    base, case, parts, model = three_ways(seed, objective)
    solvers = gp.Solver(case, objective=objective), gp.Solver(parts, objective=objective), gp.Solver(model)
    rng, names = np.random.default_rng(seed + 4), {"gen": "unit", "supply": "well", "dc_line": "cable"}
    for _ in range(states):
        out = [c for c in base.components if rng.random() < (0.15 if objective == "curtailment" else 0.04)]
        kept = {kind: float(rng.choice([1, 1, 0.5, 0])) for kind in names}
        failed = {kind for kind, nodes in model.nodes.items() if set(nodes) & set(out)}
        model.share.store_values(kept | dict.fromkeys(failed, 0.0))
        lost = {kind: f":x={share}" if share else ":x" for kind, share in kept.items() if share < 1}
        truth = solvers[0].solve(out + [kind + rest for kind, rest in lost.items()])
        others = (
            solvers[1].solve(out + [names[kind] + rest for kind, rest in lost.items()]),
            solvers[2].solve(out),
        )
        for other in others if not truth.message.count("shut in") else others[:1]:
            assert other.ok == truth.ok, (seed, out, kept, other, truth)
            if truth.ok:
                assert other.objective == pytest.approx(truth.objective, rel=5e-4, abs=2e-3), (
                    seed,
                    out,
                    kept,
                )
                assert other.residual < 1e-5
