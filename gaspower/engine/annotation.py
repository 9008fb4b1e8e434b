"""What the maker of a Pyomo block tells the compiler about it. It travels with the block's clones."""

from typing import Any

import pyomo.core as pyo

from gaspower.engine.point import Handle

ATTRIBUTE = "_gaspower"


class Annotation:
    #: The components that are read from a solution, or set before a solve.
    pieces: dict[Handle, Any]
    #: For a local solver: whether the Jacobian tends to be singular, or else badly conditioned when large.
    singular = ill_conditioned = False

    def seldom_binding(self) -> list[Any]:
        """The constraints of which few rows bind, and without which the model still has an optimum."""
        return []

    def convex_rows(self) -> list[Any]:
        """The constraints and objectives that are promised to be convex."""
        return []


def annotations(model: pyo.Block) -> dict[str, Any]:
    """That of each active block, by the prefix of its handles. A lone one has no prefix."""
    blocks = annotated_blocks(model)
    return {prefix: getattr(block, ATTRIBUTE) for prefix, block in blocks.items()}


def annotated_blocks(model: pyo.Block) -> dict[str, pyo.Block]:
    blocks = [block for block in model.block_data_objects(active=True) if hasattr(block, ATTRIBUTE)]
    return {f"{block.name}." * (len(blocks) > 1): block for block in blocks}


def raw_bounds(variable: Any) -> tuple[Any, Any, Any]:
    """The very objects that were given. `lower` and `upper` make new expressions at each call."""
    return variable._lb, variable._ub, variable.domain  # noqa: SLF001
