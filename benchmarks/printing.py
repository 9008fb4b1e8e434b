"""Print results as Markdown."""

from collections.abc import Mapping, Sequence
from typing import Any


def _cell(value: Any) -> str:
    if not isinstance(value, float):
        return "" if value is None else str(value)
    return "" if value != value else f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def print_table(title: str, rows: Sequence[Mapping[str, Any]], note: str = "") -> None:
    columns = list(dict.fromkeys(name for row in rows for name in row))
    lines = [columns, ["---"] * len(columns), *([_cell(row.get(name)) for name in columns] for row in rows)]
    table = "\n".join(f"| {' | '.join(line)} |" for line in lines)
    print(f"### {title}\n\n" + (f"{note}\n\n" if note else "") + f"{table}\n", flush=True)
