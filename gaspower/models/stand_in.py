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
            made = pyo.Var(*index)
        elif kind is pyo.Param and item.parent_component().mutable:
            made = pyo.Param(*index, mutable=True, initialize=0, within=pyo.Reals)
        else:
            return item
        made.construct()
        self._pairs += zip(made.values(), item.values(), strict=True) if indexed else [(made, item)]
        return made
