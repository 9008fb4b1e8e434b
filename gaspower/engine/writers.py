"""Write a model as an LP, MPS or NL file, with the names of its components."""

import logging
import math
import re
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.opt import WriterFactory

from gaspower.engine.compiled.instance import Instance
from gaspower.engine.compiled.program import Program
from gaspower.engine.compiled.working_copy import Remake, WorkingCopy
from gaspower.errors import InputError

#: LP files allow names of 255 characters, and some readers only 100. Pyomo adds a prefix to a row's name.
_LONGEST_NAME = 90


def as_files(model: pyo.Block, path: Path, remake: Remake | None) -> tuple[dict[Path, bytes], dict[str, Any]]:
    """The content of each file, and the variables by their names in it."""
    form = path.suffix.lower().removeprefix(".")
    if form not in ("lp", "mps", "nl"):
        raise InputError(f"{path}: a model is exported as .lp, .mps or .nl")
    model = _plain(model, remake)
    options: dict[str, Any] = {"symbolic_solver_labels": True}
    if form != "nl":
        _check_quadratic(model, path)
        options = {"labeler": _Labeler()}
    if form == "mps":
        options["skip_objective_sense"] = all(o.is_minimizing() for o in _active(model, pyo.Objective))
    with TemporaryDirectory() as folder, LoggingIntercept(module="pyomo", level=logging.CRITICAL):
        draft = Path(folder, f"model.{form}")
        try:
            WriterFactory(form)(model, str(draft), lambda _: True, options)
        except Exception as error:  # each writer has errors of its own
            raise InputError(f"{path}: the model cannot be written: {error}") from error
        files = {path.with_suffix(name.suffix): name.read_bytes() for name in Path(folder).iterdir()}
    content = files.pop(path.with_suffix(draft.suffix))
    if form == "lp":
        content = content.replace(b" ^ 2", b"^2")  # SCIP cannot read the spaces
    files[path] = content
    if form != "nl":
        return files, {name: part for name, part in options["labeler"].taken.items() if part.ctype is pyo.Var}
    named = {variable.name: variable for variable in model.component_data_objects(pyo.Var)}
    return files, {name: named.get(name) for name in files[path.with_suffix(".col")].decode().splitlines()}


def _plain(model: pyo.Block, remake: Remake | None) -> pyo.Block:
    """The model, or a copy with binaries for its disjunctions and logic. Special ordered sets stay."""
    copy = WorkingCopy(model, remake=remake)
    if not copy.big_ms:
        return copy.model
    program = Program(model, remake=remake)
    for parameter, value in zip(program.parameters, Instance.of(program, {}).p.tolist(), strict=True):
        if program.copy.original(parameter) is None:
            parameter.value = value
    return program.model


def _active(model: pyo.ConcreteModel, kind: type) -> list[Any]:
    return list(model.component_data_objects(kind, active=True))


def _check_quadratic(model: pyo.ConcreteModel, path: Path) -> None:
    parts = [(row, row.body) for row in _active(model, pyo.Constraint)]
    parts += [(objective, objective.expr) for objective in _active(model, pyo.Objective)]
    beyond = [part.parent_component().name for part, expression in parts if _degree(expression) > 2]
    if beyond:
        raise InputError(
            f"{path}: this format holds only linear and quadratic terms, and there are others in "
            f"{', '.join(dict.fromkeys(beyond))}. Export to .nl, or choose formulations that are "
            "linear or quadratic"
        )


def _degree(expression: Any) -> float:
    degree = pyo.polynomial_degree(expression)
    return math.inf if degree is None else degree


class _Labeler:
    """block.x[a:9] becomes block.x(a_9). Names that would clash get a number."""

    def __init__(self) -> None:
        self.taken: dict[str, Any] = {}

    def __call__(self, component: Any) -> str:
        name, index = component.parent_component().name, component.index()
        if index is not None:
            words = index if isinstance(index, tuple) else (index,)
            signs = {"+": "plus", "-": "minus"}
            name += f"({','.join(signs.get(word, str(word)) for word in words)})"
        label = base = re.sub(r"[^A-Za-z0-9_.,()]", "_", name)[:_LONGEST_NAME]
        copies = 1
        while label in self.taken:
            copies += 1
            label = f"{base}_{copies}"
        self.taken[label] = component
        return label
