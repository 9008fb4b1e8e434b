"""Write the tables of columns of docs/columns.md from the schema:  python tools/make_columns.py"""

from collections import defaultdict
from pathlib import Path

from gaspower.data.schema import REQUIRED, TABLES, Column

PAGE = Path(__file__).parents[1] / "docs" / "columns.md"
#: By heading: the kinds, and a first paragraph.
SECTIONS = {
    "Power": ("bus branch gen dc_line reserve emission_limit", ""),
    "Gas": ("junction pipe resistor short_pipe valve regulator compressor supply demand", ""),
    "Heat": ("heat heat_link heat_source", "[Heat and converters](heat.md) explains these."),
    "Coupling": ("plant converter chp", ""),
    "Stores": (
        "battery storage heat_store energy_store",
        "Only a [schedule](schedule.md) uses these. In a steady state they idle.",
    ),
    "Candidates": (
        "candidate",
        "Equipment that [`expand`](expansion.md) may build. The id is its `KIND:ID`.",
    ),
}
SHARED = "Shared by many tables"


def default(column: Column) -> str:
    if column.default is REQUIRED:
        return "required"
    text = f"{column.default:g}" if column.type is float else str(column.default).lower()
    return text.replace("nan", "").replace("inf", "∞").replace("-", "−")


def tables() -> str:
    kinds, rows = defaultdict(list), defaultdict(list)
    for table in TABLES.values():
        for column in table.columns:
            kinds[column.name, default(column), column.doc].append(table.kind)
    for (name, given, doc), own in kinds.items():
        fitting = [title for title, (listed, _) in SECTIONS.items() if {*own} <= {*listed.split()}]
        names = ", ".join(TABLES[kind].name for kind in own)
        rows[[*fitting, SHARED][0]].append(f"| `{name}` | {names} | {given} | {doc} |")
    head = ["| Column | Tables | Default | Meaning |", "|---|---|---|---|"]
    leads = {title: lead for title, (_, lead) in SECTIONS.items()} | {SHARED: ""}
    parts = (
        part for title, lead in leads.items() for part in (f"## {title}", lead, "\n".join(head + rows[title]))
    )
    return "\n\n".join(filter(None, parts)) + "\n"


if __name__ == "__main__":
    PAGE.write_text(PAGE.read_text("utf-8").partition("## Power")[0] + tables(), "utf-8")
