"""LP and MPS files, in the part of each format on which readers agree.

Pyomo's writers lose the bounds of a variable that only a special ordered set holds, leave out the column of
one that has only quadratic terms, and mark as binary one whose bounds some readers then reset.
"""

import math
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo
from pyomo.repn import generate_standard_repn

from gaspower.engine.compiled.magnitudes import DROPPED, OVERLOOKED
from gaspower.engine.compiled.working_copy import ordered_members
from gaspower.errors import InputError

#: LP files allow names of 255 characters, and some readers only 100. A row's name gets a prefix.
_LONGEST_NAME = 90
#: Readers differ on the sign of a constant in the objective, so a variable that is fixed at 1 carries it.
_ONE = "ONE_VAR_CONSTANT"
_SIGNS = {"E": "=", "G": ">=", "L": "<="}
#: What some reader takes for a keyword, or for the start of a number.
_RESERVED = re.compile(
    r"[\d.,()]|inf|nan|e([\de]|$)|(m(in|ax)(imi[sz]e|imum)?|subject|such|to|that|st\.?|s\.t\.?|bounds?|free"
    r"|bin(ary|aries)?|gen(erals?)?|int(egers?|s)?|semis?|sos[12]?|s[12]|end(ata)?|lazy|user|cuts|constraints?"
    r"|pwl(obj|nam|con)?|gencons|scenarios?|name|obj(sense?|name)|rows|columns|rhs|ranges|sets|marker"
    r"|quadobj|qc?matrix|[qc]section|indicators|(delayed|user|model)(rows|cuts)|lazycons)$",
    re.IGNORECASE,
)


class _Row(NamedTuple):
    name: str
    sense: str  # as in MPS: N for the objective, or E, G or L
    limit: float
    linear: dict[str, float]
    quadratic: dict[tuple[str, str], float]


class QuadraticModel:
    """A model's rows, columns and special ordered sets under names that both formats allow."""

    def __init__(self, model: pyo.Block) -> None:
        self.title = re.sub(r"[^A-Za-z0-9_.-]", "_", model.name)[:_LONGEST_NAME]
        self._taken, self._names = {_ONE}, dict[int, str]()
        #: By their names in the file.
        self.variables: dict[str, Any] = {}
        objectives = _active(model, pyo.Objective)
        if len(objectives) > 1:
            raise InputError("it has several active objectives")
        self.maximises = any(not goal.is_minimizing() for goal in objectives)
        self._beyond: dict[str, None] = {}
        goal = objectives[0] if objectives else None
        constant, linear, quadratic = self._terms(goal, 0 if goal is None else goal.expr)
        linear |= {_ONE: constant} if constant or not linear else {}
        self.rows = [_Row("objective" if goal is None else self._label(goal), "N", 0, linear, quadratic)]
        for row in _active(model, pyo.Constraint):
            self._add(row)
        if self._beyond:
            raise InputError(
                "this format holds only linear and quadratic terms, and there are others in "
                f"{', '.join(self._beyond)}. Export to .nl, or choose formulations that are "
                "linear or quadratic"
            )
        if len(self.rows) == 1:  # some readers need a constraint
            self.rows.append(_Row(f"c_e_{_ONE}", "E", 1.0, {_ONE: 1.0}, {}))
        self.sets = [
            (self._label(sos), sos.level, [self._column(v) for v in members])
            for sos in _active(model, pyo.SOSConstraint)
            if len(members := ordered_members(sos)) > sos.level
        ]
        declared = (self._names.get(id(v)) for v in model.component_data_objects(pyo.Var))
        self.variables = {name: self.variables[name] for name in declared if name} | self.variables
        #: The bounds of each column, and whether it is an integer.
        self.columns = {name: _domain(variable) for name, variable in self.variables.items()}
        if any(_ONE in row.linear for row in self.rows):
            self.columns[_ONE] = 1.0, 1.0, False

    def _label(self, component: Any) -> str:
        """block.x[a:9] becomes block.x(a_9). Names that would clash get a number."""
        name, index = component.parent_component().name, component.index()
        if index is not None:
            words = index if isinstance(index, tuple) else (index,)
            signs = {"+": "plus", "-": "minus"}
            name += f"({','.join(signs.get(word, str(word)) for word in words)})"
        name = re.sub(r"[^A-Za-z0-9_.,()]", "_", name)[:_LONGEST_NAME]
        label = base = f"_{name}" if _RESERVED.match(name) else name
        copies = 1
        while label in self._taken:
            copies += 1
            label = f"{base}_{copies}"
        self._taken.add(label)
        return label

    def _column(self, variable: Any) -> str:
        if (name := self._names.get(id(variable))) is None:
            name = self._names[id(variable)] = self._label(variable)
            self.variables[name] = variable
        return name

    def _terms(self, owner: Any, expression: Any) -> tuple[float, dict[str, float], dict[Any, float]]:
        terms, quadratic = generate_standard_repn(expression), dict[Any, float]()
        if terms.nonlinear_expr is not None:
            self._beyond[owner.parent_component().name] = None
        if not all(map(math.isfinite, (terms.constant, *terms.linear_coefs, *terms.quadratic_coefs))):
            raise InputError(f"{owner.name} has a coefficient that is not finite")
        for pair, value in zip(terms.quadratic_vars, terms.quadratic_coefs, strict=True):
            key = tuple(sorted(map(self._column, pair)))
            quadratic[key] = quadratic.get(key, 0.0) + float(value)
        linear = zip(terms.linear_vars, terms.linear_coefs, strict=True)
        return (
            float(terms.constant),
            {self._column(variable): float(value) for variable, value in linear if value},
            {pair: value for pair, value in quadratic.items() if value},
        )

    def _add(self, row: Any) -> None:
        low, body, high = row.to_bounded_expression(True)
        sides = {"c_e": ("E", low)} if low == high else {"r_l": ("G", low), "r_u": ("L", high)}
        sides = {prefix: side for prefix, side in sides.items() if side[1] is not None}
        if sides:
            (constant, linear, quadratic), name = self._terms(row, body), self._label(row)
            linear = linear if linear or quadratic else {_ONE: 0.0}
            for prefix, (sense, limit) in sides.items():
                prefix = prefix if len(sides) > 1 else f"c{prefix[1:]}"
                self.rows.append(_Row(f"{prefix}_{name}_", sense, float(limit) - constant, linear, quadratic))

    def dropped(self) -> Iterator[str]:
        """The linear terms that count, though HiGHS and SCIP read them as 0."""
        for row in self.rows:
            for name, value in row.linear.items():
                if (
                    0 < abs(value) <= DROPPED
                    and abs(value) * max(map(abs, self.columns[name][:2])) > OVERLOOKED
                ):
                    yield f"{row.name} has a coefficient of {value:.3g} on {name}"

    def lp(self) -> Iterator[str]:
        """The lines of the file."""
        yield f"\\ {self.title}"
        for row in self.rows:
            goal = row.sense == "N"
            yield from ["max" if self.maximises else "min"] if goal else []
            yield f"{row.name}:"
            yield from (f"{value:+} {name}" for name, value in row.linear.items())
            if row.quadratic:
                yield "+ ["
                for (one, two), value in row.quadratic.items():
                    yield f"{value * (1 + goal):+} " + (f"{one}^2" if one == two else f"{one} * {two}")
                yield "] / 2" if goal else "]"
            yield "\ns.t." if goal else f"{_SIGNS[row.sense]} {row.limit + 0.0}\n"
        yield "bounds"
        for name, (low, high, _) in self.columns.items():
            yield f" {low} <= {name} <= {'+inf' if high == math.inf else high}"
        if whole := [f" {name}" for name, (*_, integer) in self.columns.items() if integer]:
            yield from ("general", *whole)
        yield from ["SOS"] if self.sets else []
        for name, level, members in self.sets:
            yield f"{name}: S{level}::"
            yield from (f" {member}:{place}" for place, member in enumerate(members, 1))
        yield "end"

    def mps(self) -> Iterator[str]:
        """The lines of the file, in free format."""
        goal, entries = self.rows[0], {name: list[str]() for name in self.columns}
        yield f"NAME {self.title}"
        yield from ("OBJSENSE", "    MAX") if self.maximises else ()
        yield "ROWS"
        for row in self.rows:
            yield f" {row.sense}  {row.name}"
            for name, value in row.linear.items():
                entries[name].append(f"    {name} {row.name} {value}")
        yield "COLUMNS"
        for name, (*_, integer) in self.columns.items():
            yield from ["    MARKER 'MARKER' 'INTORG'"] * integer
            yield from entries[name] or [f"    {name} {goal.name} 0"]
            yield from ["    MARKER 'MARKER' 'INTEND'"] * integer
        yield "RHS"
        yield from (f"    RHS {row.name} {row.limit}" for row in self.rows if row.limit)
        yield "BOUNDS"
        for name, (low, high, _) in self.columns.items():
            if low == high or (low, high) == (-math.inf, math.inf):
                yield f" FX BOUND {name} {low}" if low == high else f" FR BOUND {name}"
            else:
                yield f" LO BOUND {name} {low}" if low > -math.inf else f" MI BOUND {name}"
                yield f" UP BOUND {name} {high}" if high < math.inf else f" PL BOUND {name}"
        yield from ["SOS"] if self.sets else []
        for name, level, members in self.sets:
            yield f" S{level} {name}"
            yield from (f"    {member} {place}" for place, member in enumerate(members, 1))
        for row in (row for row in self.rows if row.quadratic):
            yield "QUADOBJ" if row is goal else f"QCMATRIX {row.name}"
            for (one, two), value in row.quadratic.items():
                if row is goal or one == two:  # the objective's matrix is halved, and gives one triangle
                    yield f"    {one} {two} {value * (1 + (row is goal and one == two))}"
                else:
                    yield from (f"    {one} {two} {value / 2}", f"    {two} {one} {value / 2}")
        yield "ENDATA"


def _active(model: pyo.Block, kind: type) -> list[Any]:
    return list(model.component_data_objects(kind, active=True))


def _domain(variable: Any) -> tuple[float, float, bool]:
    low, high = (variable.value, variable.value) if variable.fixed else variable.bounds
    low, high = -math.inf if low is None else float(low), math.inf if high is None else float(high)
    if variable.fixed or not variable.is_integer():
        return low + 0.0, high + 0.0, False
    return float(np.ceil(low - 1e-9)) + 0.0, float(np.floor(high + 1e-9)), True
