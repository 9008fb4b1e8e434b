"""Write a model as an LP, MPS or NL file."""

import os
from pathlib import Path

import pyomo.core as pyo
from pyomo.core.base.block import BlockData

from gaspower.data.output import write_files
from gaspower.engine.writers import as_files
from gaspower.errors import InputError
from gaspower.models.edited import Edited


def export(model: pyo.ConcreteModel, path: str | os.PathLike[str]) -> None:
    """Write a model for another program. Indicators are written at their present values.

    Args:
        model: A Pyomo model, such as one from `build`.
        path: Its suffix names the format. .lp and .mps hold linear and quadratic models. .nl holds any, and
            keeps its names in a .row and a .col file beside it.

    Example:
        >>> gp.export(gp.build("rts79"), "rts79.mps")
    """
    if not isinstance(model, BlockData):
        raise InputError(f"export takes a Pyomo model, such as one from `build`, not {type(model).__name__}")
    write_files(as_files(model, Path(path).expanduser(), Edited(model).as_it_stands())[0])
