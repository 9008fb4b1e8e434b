"""A table of outage states: its column `out` holds space-separated ids, and other columns are ignored."""

from pathlib import Path

from gaspower.data.network import Network
from gaspower.data.state import State, parse_state
from gaspower.data.table_file import read_table
from gaspower.errors import InputError, warn


def read_states(path: str | Path, net: Network) -> list[State]:
    """Every row is checked before any is solved. An empty cell is the intact network."""
    table = read_table(path, required=["out"])
    components = dict.fromkeys(net.components)
    states = []
    for line, out in table["out"].items():
        try:
            states.append(parse_state(out, components))
        except InputError as error:
            raise InputError(f"{path}, line {line}: {error}") from None
    if len(table.columns) == 1 and len(table) and table.index[-1] > len(table) + 1:
        warn(f'{path}: empty lines are skipped. To solve the intact network, write "" on its line')
    return states
