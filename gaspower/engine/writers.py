"""Write a model as an LP, MPS or NL file, with the names of its components."""

import logging
from io import StringIO
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.repn.plugins.nl_writer import NLWriter

from gaspower.engine.compiled.instance import Instance
from gaspower.engine.compiled.program import Program
from gaspower.engine.compiled.working_copy import Remake, WorkingCopy
from gaspower.engine.quadratic_files import QuadraticModel
from gaspower.errors import InputError, warn


def as_files(model: pyo.Block, path: Path, remake: Remake | None) -> tuple[dict[Path, bytes], dict[str, Any]]:
    """The content of each file, and the variables by their names in it."""
    form = path.suffix.lower().removeprefix(".")
    if form not in ("lp", "mps", "nl"):
        raise InputError(f"{path}: a model is exported as .lp, .mps or .nl")
    model = _plain(model, remake, keep_sos=form != "nl" or _nl_holds_sets(model))
    try:
        with LoggingIntercept(module="pyomo", level=logging.CRITICAL):
            if form == "nl":
                return _nl(model, path)
            rows = QuadraticModel(model)
    except Exception as error:  # Pyomo has many errors for what it cannot evaluate
        raise InputError(f"{path}: the model cannot be written: {error}") from error
    if dropped := next(rows.dropped(), ""):
        warn(f"{path}: {dropped}, which some solvers read as 0: use other units")
    return {path: "\n".join([*(rows.lp() if form == "lp" else rows.mps()), ""]).encode()}, rows.variables


def _nl(model: pyo.Block, path: Path) -> tuple[dict[Path, bytes], dict[str, Any]]:
    if len(list(model.component_data_objects(pyo.Objective, active=True))) > 1:
        raise InputError("it has several active objectives")
    texts = {name: StringIO() for name in (path, path.with_suffix(".row"), path.with_suffix(".col"))}
    as_it_is = dict.fromkeys(("scale_model", "linear_presolve", "skip_trivial_constraints"), False)
    written = NLWriter().write(model, *texts.values(), symbolic_solver_labels=True, **as_it_is)
    if not written.variables:
        raise InputError("this format needs a variable that is not fixed")
    files = {name: text.getvalue().encode() for name, text in texts.items()}
    return files, dict(zip(written.column_labels, written.variables, strict=True))


def _nl_holds_sets(model: pyo.Block) -> bool:
    """The format marks each member with its set and its weight, where 0 means no weight."""
    items = [
        item
        for sos in model.component_data_objects(pyo.SOSConstraint, active=True)
        for item in sos.get_items()
    ]
    return len({id(v) for v, weight in items if not v.fixed and pyo.value(weight) > 0}) == len(items)


def _plain(model: pyo.Block, remake: Remake | None, keep_sos: bool) -> pyo.Block:
    """The model, or a copy with binaries for its disjunctions and logic."""
    copy = WorkingCopy(model, keep_sos=keep_sos, remake=remake)
    if not copy.big_ms:
        return copy.model
    program = Program(model, keep_sos=keep_sos, remake=remake)
    for parameter, value in zip(program.parameters, Instance.of(program, {}).p.tolist(), strict=True):
        if program.copy.original(parameter) is None:
            parameter.value = value
    return program.model
