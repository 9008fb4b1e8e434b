"""Print results as Markdown, and keep what was printed for the manual."""

import textwrap
from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

#: Every table that this process has printed, with its caption.
PRINTED: list[str] = []


def _cell(value: Any) -> str:
    if isinstance(value, Integral) and not isinstance(value, bool):
        return f"{value:,}"
    if not isinstance(value, float):
        return "" if value is None else " ".join(str(value).replace("|", r"\|").split())
    return "" if value != value else f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def print_table(title: str, rows: Sequence[Mapping[str, Any]], note: str = "") -> None:
    columns = list(dict.fromkeys(name for row in rows for name in row))
    lines = [columns, *([_cell(row.get(name)) for name in columns] for row in rows)]
    head, *body = (f"| {' | '.join(line)} |" for line in lines)
    caption = textwrap.fill(f"**{title}.** {note}", 140, break_long_words=False, break_on_hyphens=False)
    PRINTED.append("\n".join([caption, "", head, "|---" * len(columns) + "|", *body]))
    print(PRINTED[-1] + "\n", flush=True)


def print_timed(title: str, rows: Sequence[Mapping[str, Any]], yardstick: float, note: str = "") -> None:
    """With each row's `seconds` in yardsticks too."""
    rows = [{**row, "yardsticks": row["seconds"] / yardstick} if "seconds" in row else row for row in rows]
    print_table(title, rows, f"{note} A yardstick is {yardstick:.2f} s.".strip())
