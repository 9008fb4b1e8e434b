"""A stand-in for the block of a copy that is compiled apart, so that links can be written over it."""

from typing import Any

import pyomo.core as pyo
from pyomo.core.base.block import BlockData


class StandIn:
    """It has the attributes of `block`, with new variables and parameters in place of the block's own.

    Each is made when first asked for, and entered in `pairs` with the member that it stands for.
    """

    _block: Any
    _pairs: list[tuple[Any, Any]]

    def __init__(self, block: pyo.Block, pairs: list[tuple[Any, Any]]) -> None:
        vars(self).update(_block=block, _pairs=pairs)

    def __getattr__(self, name: str) -> Any:
        vars(self)[name] = made = self._stand_in(getattr(self._block, name))
        return made

    def _stand_in(self, item: Any) -> Any:
        kind: Any = getattr(item, "ctype", None)
        indexed = getattr(item, "is_indexed", bool)()
        if isinstance(item, BlockData):
            return StandIn(item, self._pairs)
        if kind is pyo.Block:
            return {key: StandIn(block, self._pairs) for key, block in item.items()}
        index = [list(item)] if indexed else []
        made: Any
        if kind in (pyo.Var, pyo.Expression, pyo.Objective):
            is_binary = kind is pyo.Var and all(v.is_binary() for v in (item.values() if indexed else [item]))
            made = pyo.Var(*index, bounds=(0, 1) if is_binary else None)
        elif kind is pyo.Param and item.parent_component().mutable:
            made = pyo.Param(*index, mutable=True, initialize=0, within=pyo.Reals)
        else:
            return item
        made.construct()
        self._pairs += zip(made.values(), item.values(), strict=True) if indexed else [(made, item)]
        return made


def twins(stand_in: StandIn) -> tuple[Any, list[tuple[Any, Any]]]:
    """The block that it stands for, and its pairs so far."""
    return vars(stand_in)["_block"], vars(stand_in)["_pairs"]
