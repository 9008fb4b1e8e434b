"""Random constructs against Pyomo's own transformations and interfaces, and every kind of component."""

import contextlib
import importlib
import itertools
import warnings

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyomo.contrib import cp, piecewise
from pyomo.core.base.component import ModelComponentFactory
from pyomo.core.base.matrix_constraint import MatrixConstraint
from pyomo.dae import ContinuousSet, DerivativeVar, Integral
from pyomo.gdp import Disjunct, Disjunction
from pyomo.mpec import Complementarity, ComplementarityList, complements
from pyomo.network import Arc, Port
from random_networks import damage, random_grid

import gaspower as gp

LINEAR = ("row", "range", "equality", "fix", "bound", "maximise", "reference", "off")
DISCRETE = ("sos1", "sos2", "piecewise", "disjunction", "nested", "logic", "integer")


def edit(m, rng, kinds):
    m.x = pyo.Var(range(4), bounds=lambda m, i: (-rng.uniform(0, 1), rng.uniform(0.5, 2)))
    pool = [*m.x.values(), *m.power.p_gen.values(), *m.power.p_from.values()]
    m.objective.expr += sum(rng.uniform(-40, 40) * v for v in pool)
    m.level = pyo.Param(mutable=True, initialize=1.0)

    def some(n):
        return [pool[i] for i in rng.choice(len(pool), n, replace=False)]

    def total():
        return sum(rng.uniform(-1, 1) * v for v in some(int(rng.integers(1, 4))))

    def row():
        return total() <= rng.uniform(-0.2, 0.5) * m.level

    for n, kind in enumerate(kinds):
        m.add_component(f"part{n}", b := pyo.Block())
        if kind in ("row", "range", "equality", "off"):
            forms = {"range": pyo.inequality(-0.1, total(), 0.2), "equality": total() == 0.1}
            b.c = pyo.Constraint(expr=forms.get(kind, row()))
            b.deactivate() if kind == "off" else None
        elif kind == "fix":
            m.x[0].fix(0.25)
        elif kind == "bound":
            m.x[1].setub(0.3 * m.level)
        elif kind == "maximise":
            m.objective.expr, m.objective.sense = -m.objective.expr, -m.objective.sense
        elif kind == "reference":
            b.same = pyo.Reference(m.x)
            b.c = pyo.Constraint(expr=b.same[2] + b.same[3] <= 0.4)
        elif kind.startswith("sos"):
            b.s = pyo.SOSConstraint(rule=lambda b: (some(4), rng.permutation(4).tolist()), sos=int(kind[3]))
        elif kind == "piecewise":
            b.x, values = pyo.Var(bounds=(-1, 2)), rng.uniform(0, 0.5, 4).tolist()
            b.link = pyo.Constraint(expr=b.x == some(1)[0])
            form, side = rng.choice(["SOS2", "INC", "CC", "DCC"]), rng.choice(["EQ", "UB", "LB"])
            b.f = pyo.Piecewise(
                m.x[3], b.x, pw_pts=[-1, 0, 1, 2], f_rule=values, pw_constr_type=side, pw_repn=form
            )
        elif kind == "integer":
            b.z = pyo.Var(within=pyo.Integers, bounds=(-3, 3))
            b.c = pyo.Constraint(expr=total() == 0.3 * b.z)
        else:
            b.case = Disjunct(range(3))
            for case in b.case.values():
                case.c = pyo.Constraint(expr=row() if rng.random() < 0.7 else total() == 0.1)
            b.d = Disjunction(expr=list(b.case.values()), xor=bool(kind != "logic"))
            if kind == "nested":
                b.case[0].inner = Disjunction(expr=[[row()], [row(), row()]])
            elif kind == "logic":
                one, two, three = (case.indicator_var for case in b.case.values())
                rules = [
                    one.implies(two),
                    pyo.exactly(2, one, two, three),
                    one.xor(three),
                    pyo.atleast(2, one, ~two, three),
                ]
                b.rule = pyo.LogicalConstraint(expr=rules[rng.integers(4)])


def by_pyomo(m):
    """The optimum, or None. Special ordered sets are taken by trying every pattern of zeros."""
    m = m.clone()
    pyo.TransformationFactory("gdp.bigm").apply_to(m)
    sets = list(m.component_data_objects(pyo.SOSConstraint, active=True))
    patterns, found = [], []
    for s in sets:
        members = [v for v, _ in sorted(s.get_items(), key=lambda item: item[1])]
        patterns.append([members[:i] + members[i + s.level :] for i in range(len(members) - s.level + 1)])
        s.parent_component().deactivate()
    for zeros in itertools.product(*patterns):
        trial = m.zeros = pyo.ConstraintList()
        for variable in itertools.chain(*zeros):
            trial.add(variable == 0)
        results = pyo.SolverFactory("appsi_highs").solve(m, load_solutions=False, options={"mip_rel_gap": 0})
        if pyo.check_optimal_termination(results):
            m.solutions.load_from(results)
            found.append(pyo.value(m.objective))
        m.del_component(trial)
    return (min if m.objective.is_minimizing() else max)(found, default=None), m


@settings(max_examples=20)
@given(st.integers(0, 10**6), st.sampled_from([None, "highs", "scip", "appsi_highs"]))
def test_random_constructs_agree_with_pyomo(seed, solver):
    rng, net = np.random.default_rng(seed), random_grid(seed)
    m = gp.build(net, net.components[-2:])
    edit(m, rng, rng.choice([*LINEAR, *DISCRETE, *DISCRETE], 3))
    live = gp.Solver(m, solver=solver)
    for out in (damage(net, seed), ()):
        m.level = rng.uniform(0.5, 2)
        result = live.solve(out)
        best, _ = by_pyomo(m)
        assert result.status == ("infeasible" if best is None else "optimal")
        if best is not None:
            assert (result.objective, pyo.value(m.objective)) == pytest.approx(
                (best, best), rel=1e-4, abs=1e-3
            )


@settings(max_examples=30)
@given(st.integers(0, 10**6), st.sampled_from([None, "scip", "ipopt", "gaspower_ipopt"]))
def test_random_duals_agree_with_pyomo(seed, solver):
    rng = np.random.default_rng(seed)
    m = gp.build(random_grid(seed))
    edit(m, rng, rng.choice(LINEAR, 4, replace=False))
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    best, theirs = by_pyomo(m)
    if solver == "gaspower_ipopt":
        assert pyo.check_optimal_termination(pyo.SolverFactory(solver).solve(m)) == (best is not None)
    else:
        assert gp.solve(m, solver=solver).status == ("infeasible" if best is None else "optimal")
    for row in m.component_data_objects(pyo.Constraint, active=True) if best is not None else ():
        if row.name.startswith(("part", "power.p_balance")):
            assert m.dual[row] == pytest.approx(
                theirs.dual[theirs.find_component(row.name)], rel=1e-4, abs=1e-3
            )


def add(m, **parts):
    for name, part in parts.items():
        m.add_component(name, part)
    return m


def timed(m):
    return add(add(m, t=ContinuousSet(bounds=(0, 1))), y=pyo.Var(m.t))


def discretised(m):
    add(timed(m), slope=DerivativeVar(m.y))
    add(m, law=pyo.Constraint(m.t, rule=lambda m, t: m.slope[t] == 3), end=pyo.Constraint(expr=m.x <= m.y[1]))
    m.y[0].fix(0)
    pyo.TransformationFactory("dae.finite_difference").apply_to(m, nfe=2)


def ports(m):
    add(m, y=pyo.Var(bounds=(0, 3)))
    return add(m, one=Port(initialize={"v": m.x}), two=Port(initialize={"v": m.y}))


def low(m):
    """A Boolean that caps x at 3 where it is true."""
    add(m, flag=Disjunct(), other=Disjunct())
    m.flag.cap = pyo.Constraint(expr=m.x <= 3)
    return add(m, d=Disjunction(expr=[m.flag, m.other])).flag.indicator_var


def cap(m, bound=3):
    return add(m, c=pyo.Constraint(expr=m.x <= bound))


def boolean(m, listed):
    add(m, b=pyo.BooleanVarList() if listed else pyo.BooleanVar())
    variable = m.b.add() if listed else m.b
    add(m, rule=pyo.LogicalConstraint(expr=variable.land(variable.implies(low(m)))))


def external(m):
    cap(add(m, f=pyo.ExternalFunction(lambda x: x + 1)), m.f(m.x))


def grey_box(m):
    from pyomo.contrib.pynumero.interfaces.external_grey_box import ExternalGreyBoxBlock

    add(m, box=ExternalGreyBoxBlock())


def piecewise_function(m):
    add(m, f=piecewise.PiecewiseLinearFunction(points=[0, 2, 4, 10], function=lambda x: x * x))
    add(m, c=pyo.Constraint(expr=m.f(m.x) <= 10))


def objective_list(m):
    m.o.deactivate()
    add(m, objectives=pyo.ObjectiveList()).objectives.add(-((m.x - 3) ** 2) + 3, sense=pyo.maximize)


def sosno(m):
    add(m, sosno=pyo.Suffix(direction=pyo.Suffix.EXPORT)).sosno[m.x] = 1


#: Each edit limits x to 3, in a model that would take it to 10.
HONOURED = {
    "Var": lambda m: cap(add(m, y=pyo.Var(within=pyo.Integers, bounds=(0, 3.5))), m.y),
    "VarList": lambda m: cap(add(m, y=pyo.VarList(bounds=(0, 3))), m.y.add()),
    "Set": lambda m: add(
        add(m, s=pyo.Set(initialize=[3, 4])), c=pyo.Constraint(m.s, rule=lambda m, i: m.x <= i)
    ),
    "RangeSet": lambda m: setattr(add(m, s=pyo.RangeSet(3)).x, "domain", m.s),
    "Param": lambda m: cap(add(m, p=pyo.Param(mutable=True, default=3), unused=pyo.Param(mutable=True)), m.p),
    "Constraint": cap,
    "ConstraintList": lambda m: add(m, c=pyo.ConstraintList()).c.add(m.x <= 3),
    "Expression": lambda m: cap(add(m, e=pyo.Expression(expr=6 - m.x), empty=pyo.Expression()), m.e),
    "Objective": lambda m: m.o.set_value(3 - (m.x - 3) ** 2),
    "ObjectiveList": objective_list,
    "Block": lambda m: add(
        m, b=pyo.Block([1], rule=lambda b, i: setattr(b, "c", pyo.Constraint(expr=m.x <= 3)))
    ),
    "ConcreteModel": lambda m: add(m, b=add(pyo.ConcreteModel(), c=pyo.Constraint(expr=m.x <= 3))),
    "Suffix": lambda m: cap(add(m, scaling_factor=pyo.Suffix(direction=pyo.Suffix.EXPORT))),
    "BuildAction": lambda m: add(m, a=pyo.BuildAction(rule=lambda m: m.x.setub(3))),
    "BuildCheck": lambda m: cap(add(m, a=pyo.BuildCheck(rule=lambda m: True))),
    "BooleanVar": lambda m: boolean(m, False),
    "BooleanVarList": lambda m: boolean(m, True),
    "LogicalConstraint": lambda m: add(m, rule=pyo.LogicalConstraint(expr=low(m))),
    "LogicalConstraintList": lambda m: add(m, rules=pyo.LogicalConstraintList()).rules.add(low(m)),
    "Disjunct": lambda m: low(m).fix(True),
    "Disjunction": lambda m: add(m, d=Disjunction(expr=[[m.x <= 1], [m.x == 3]])),
    "SOSConstraint": lambda m: add(
        add(add(m, y=pyo.Var(range(4), bounds=(0, 1))), c=pyo.Constraint(expr=m.x <= sum(m.y.values()))),
        s=pyo.SOSConstraint(var=m.y, sos=3),
    ),
    "Piecewise": lambda m: add(
        add(m, y=pyo.Var(bounds=(0, 6))),
        f=pyo.Piecewise(m.y, m.x, pw_pts=[0, 4, 10], f_rule=[0, 8, 9], pw_constr_type="EQ"),
    ),
    "PiecewiseLinearFunction": piecewise_function,
    "Port": lambda m: cap(ports(m)),
    "Connector": lambda m: cap(add(m, plug=pyo.Connector())),
    "Arc": lambda m: add(ports(m), arc=Arc(source=m.one, destination=m.two)),
    "Complementarity": lambda m: add(m, c=Complementarity(expr=complements(m.x >= 0, 3 - m.x >= 0))),
    "ComplementarityList": lambda m: add(m, c=ComplementarityList()).c.add(
        complements(m.x >= 0, 3 - m.x >= 0)
    ),
    "discretised": discretised,
}
REFUSED = {
    "MatrixConstraint": (
        lambda m: add(m, c=MatrixConstraint([1.0], [0], [0, 1], [None], [3.0], [m.x])),
        "c is a Matrix",
    ),
    "ContinuousSet": (timed, "t is a ContinuousSet.*discretise"),
    "DerivativeVar": (lambda m: add(timed(m), slope=DerivativeVar(m.y)), "discretise"),
    "Integral": (
        lambda m: add(timed(m), area=Integral(m.t, wrt=m.t, rule=lambda m, t: m.y[t])),
        "discretise",
    ),
    "IntervalVar": (lambda m: add(m, job=cp.IntervalVar()), "job is a IntervalVar"),
    "SequenceVar": (lambda m: add(m, order=cp.SequenceVar()), "order is a SequenceVar"),
    "ExternalFunction": (external, "c has ExternalFunction"),
    "ExternalGreyBoxBlock": (grey_box, "box is a ExternalGreyBoxBlock"),
    "discrete domain": (
        lambda m: setattr(m.x, "domain", pyo.RangeSet(0, 9, 3)),
        "x is a variable whose domain",
    ),
    "floor": (lambda m: cap(m, pyo.floor(m.x)), "c has floor of a variable"),
    "sosno": (sosno, "use SOSConstraint"),
}


def toy():
    m = add(pyo.ConcreteModel(), x=pyo.Var(bounds=(0, 10)))
    return add(m, o=pyo.Objective(expr=m.x, sense=pyo.maximize))


def test_every_kind_of_component_in_this_pyomo_is_covered():
    for name in ("contrib.pynumero.interfaces.external_grey_box", "repn.beta.matrix"):
        with contextlib.suppress(ImportError):
            importlib.import_module(f"pyomo.{name}")
    own = {
        k for k in ModelComponentFactory if ModelComponentFactory.get_class(k).__module__.startswith("pyomo.")
    }
    assert own - HONOURED.keys() - REFUSED.keys() == {"Model", "AbstractModel"}
    with pytest.raises(gp.InputError, match="create_instance"):
        gp.solve(pyo.AbstractModel())


@pytest.mark.parametrize("kind", HONOURED)
def test_it_is_honoured(kind):
    with warnings.catch_warnings(action="ignore"):
        HONOURED[kind](m := toy())
    result = gp.solve(m)
    assert (result.status, result.objective, m.x.value) == (
        "optimal",
        pytest.approx(3),
        pytest.approx(3, abs=1e-4),
    )


@pytest.mark.parametrize("kind", REFUSED)
def test_it_is_refused_by_name(kind):
    edit, message = REFUSED[kind]
    edit(m := toy())
    for solve in (gp.solve, gp.Ipopt().solve):
        with pytest.raises(gp.InputError, match=message):
            solve(m)


@pytest.mark.parametrize("solver", ["ipopt", "scip"])
@pytest.mark.parametrize("name", ["sqrt", "exp", "log", "log10", "sin", "tan", "sinh", "cosh", "tanh"])
def test_each_function_means_the_same_to_each_solver(name, solver):
    m, function = toy(), getattr(pyo, name)
    m.x.bounds = 0.1, 1.2
    m.c = pyo.Constraint(expr=function(m.x) <= function(0.7))
    assert gp.solve(m, solver=solver).objective == pytest.approx(0.7, abs=1e-5)
