"""What it costs to harden a component."""

import math
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from gaspower.data.network import Network
from gaspower.data.schema import Kinds
from gaspower.errors import InputError
from gaspower.hazards import keys
from gaspower.hazards.keys import key
from gaspower.hazards.places.layout import LINEAR_ROLES, ROLES, Asset, assets


def _cost_key(role: str) -> str:
    return f"{role}_per_km" if role in LINEAR_ROLES else role


@dataclass(kw_only=True)
class Upgrade:
    kind: str = key(keys.choice("kind", ROLES))
    fragility: str = key(keys.text)
    cost: float | None = key(keys.number(0), None)
    cost_per_km: float | None = key(keys.number(0), None)

    def __post_init__(self) -> None:
        if (self.cost is None) == (self.cost_per_km is None):
            raise InputError("give either cost or cost_per_km")
        if self.cost is None and self.kind not in LINEAR_ROLES:
            raise InputError(f"a {self.kind} has no length: give cost, not cost_per_km")


@dataclass(kw_only=True)
class Hardening:
    """The `[hardening]` table. Each scheme lists components that get one more spare."""

    currency: str = key(keys.text, "")
    spare: dict[str, float] = key(keys.table(keys.number(0), Kinds(lambda: list(map(_cost_key, ROLES)))), {})
    upgrades: tuple[Upgrade, ...] = key(keys.items(keys.nested(Upgrade), 0), ())
    schemes: dict[str, tuple[str, ...]] = key(keys.table(keys.items(keys.text)), {})
    routes: dict[str, np.ndarray] = field(default_factory=dict, init=False, repr=False)

    def spare_costs(self, net: Network) -> pd.Series:
        """The cost of one more spare, by id: `harden_cost`, else the unit cost. Others are left out."""
        costs = {}
        for asset in assets(net, self.routes):
            unit = self.spare.get(_cost_key(asset.role))
            if not math.isnan(asset.row["harden_cost"]):
                costs[asset.id] = asset.row["harden_cost"]
            elif unit is not None:
                costs[asset.id] = unit * (_length(asset) if asset.role in LINEAR_ROLES else 1)
        return pd.Series(costs, dtype=float, name="cost").rename_axis("id")

    def upgrade_costs(self, net: Network) -> pd.DataFrame:
        """Each better class that a component can take: `component`, `fragility` and `cost`."""
        rows = [
            (asset.id, up.fragility, up.cost if up.cost_per_km is None else up.cost_per_km * _length(asset))
            for asset in assets(net, self.routes)
            for up in self.upgrades
            if up.kind == asset.role and keys.slug(up.fragility) != keys.slug(asset.row["fragility"])
        ]
        return pd.DataFrame(rows, columns=["component", "fragility", "cost"]).astype({"cost": float})


def _length(asset: Asset) -> float:
    if math.isnan(asset.length_km):
        raise InputError(f"{asset.id} is priced by the km, and has neither length_km nor coordinates")
    return asset.length_km
