"""An exported model, read back by another solver, has the optimum that `solve` finds."""

import math
import tempfile
from functools import lru_cache
from pathlib import Path

import highspy
import numpy as np
import pyomo.environ as pyo
import pyscipopt
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from random_networks import damage, random_coupled

import gaspower as gp

GAS = {"transport": 0.4, "pwl": 0.17, "pwl-log": 0.17, "pwl-sos2": 0.2, "misocp": 0.04, "minlp": 0.02}
NAMES = ["end", "Gen", "bin", "st", "free", "e1", "inflow", "nan", "2nd", "Düren", "RHS", "S2", "max", "name"]


def by_scip(path, rounds=-1):
    """Its presolve can call a model infeasible that it solves in another order, so that is confirmed."""
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem(str(path))
    scip.setParams({"misc/usesymmetry": 0, "limits/gap": 1e-6, "limits/absgap": 1e-6})
    scip.setParam("presolving/maxrounds", rounds)
    scip.optimize()
    if scip.getStatus() == "infeasible":
        return by_scip(path, 0) if rounds else math.nan
    return scip.getObjVal()


def by_highs(path):
    highs = highspy.Highs()
    highs.silent()
    assert highs.readModel(str(path)) != highspy.HighsStatus.kError
    highs.setOptionValue("mip_rel_gap", 1e-6)
    highs.run()
    infeasible = highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible
    return math.nan if infeasible else highs.getObjectiveValue()


def add_own_variables(model, rng):
    """Awkward names, a free variable, an integer without bounds, a constant, and at times a maximisation."""
    free, whole = pyo.Var(), pyo.Var(within=pyo.Integers)
    for name, variable in zip(rng.choice(NAMES, 2, replace=False).tolist(), (free, whole), strict=True):
        model.add_component(f"{name}_" if hasattr(model, name) else name, variable)
    model.above = pyo.Constraint(expr=whole >= rng.uniform(-9, 9))
    model.within = pyo.Constraint(expr=pyo.inequality(-7.5, free - whole, 3))
    (old,) = model.component_data_objects(pyo.Objective, active=True)
    old.deactivate()
    sense = int(rng.choice([1, -1]))
    model.own = pyo.Objective(expr=sense * (old.expr + free + rng.uniform(-50, 50)), sense=sense)


@lru_cache(maxsize=1)
def network(seed):
    net = random_coupled(seed)
    return net.copy(gens=net.gens.assign(cost_2=0.0)) if seed % 3 else net


def check(seed):
    """Five seeds in a row share a network, which takes longer to make than to solve."""
    rng, net = np.random.default_rng([seed, 20]), network(seed // 5)
    options = {
        "gas": str(rng.choice(list(GAS), p=list(GAS.values()))),
        "power": str(rng.choice(["dc", "transport"], p=[0.8, 0.2])),
        "objective": str(rng.choice(["curtailment", "cost"])),
        "commitment": bool(rng.random() < 0.25),
        "segments": int(rng.choice([2, 4])),
    }
    model = gp.build(net, damage(net, seed), **options)
    if rng.random() < 0.3:
        add_own_variables(model, rng)
    linear = options["gas"] in ("transport", "pwl", "pwl-log")
    linear &= options["objective"] == "curtailment" or not net.gens.cost_2.any()
    with tempfile.TemporaryDirectory() as folder:
        found = {}
        for form in ["nl"] if options["gas"] == "minlp" else ["lp", "mps", "nl"]:
            gp.export(model, path := Path(folder, f"model.{form}"))
            found[form, "scip"] = by_scip(path)
            if linear and form != "nl":
                found[form, "highs"] = by_highs(path)
    result = gp.solve(model)
    assert result.status in ("optimal", "infeasible"), (options, result)
    expected = pytest.approx(result.objective, rel=1e-4, abs=5e-3, nan_ok=True)
    assert found == dict.fromkeys(found, expected), (options, result, found)


@settings(max_examples=8)
@given(seed=st.integers(0, 10**6))
def test_each_export_has_the_same_optimum(seed):
    check(seed)
