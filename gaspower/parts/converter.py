"""Converters, such as electrolysers, boilers, heat pumps and back-pressure CHP.

output = efficiency·input
"""

from typing import Any

import pyomo.core as pyo

from gaspower.formulations.options import Options
from gaspower.parts.part import Bundled


class Converter(Bundled):
    kind, converts, inputs = "converter", True, ("input", "pump")

    def _factors(self, row: Any) -> dict[str, float]:
        """The injection at each further terminal, for each MW that it takes in."""
        factors = {"output": row.efficiency, "output_2": row.efficiency_2, "pump": -row.pump_share}
        return {name: factors[name] for name in self.terminals(row) if name != "input"}

    def add(self, b: pyo.Block, row: Any, options: Options) -> Any:
        factors, taken = self._factors(row), -b.input_mw
        rows = {name: b.component(f"{name}_mw") == factor * taken for name, factor in factors.items()}
        b.conversion = pyo.Constraint(list(rows), rule=rows)
        return row.cost_1 * taken

    def violation(self, row: Any, solved: Any) -> float:
        factors = self._factors(row).items()
        return max(abs(getattr(solved, f"{name}_mw") + factor * solved.input_mw) for name, factor in factors)
