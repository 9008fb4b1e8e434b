"""What a reader makes of one file, before it is joined with others and validated."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from gaspower.data.network import InvalidNetwork, Network
from gaspower.data.schema import TABLES
from gaspower.data.validation import Problem
from gaspower.errors import InputError, listed, warn


class Link(NamedTuple):
    """A generator that burns the gas of a delivery."""

    place: str
    gen: str
    delivery: str
    heat_rate: tuple[float, ...]  # W of fuel: times output MW², times output MW, and constant
    active: bool = True


@dataclass
class Draft:
    """Keyword arguments of `Network`, with the place that each row came from.

    Each table has a text column `id`, and its index holds places such as "case.m, line 12".
    """

    source: str
    settings: dict[str, Any] = field(default_factory=dict)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    links: list[Link] = field(default_factory=list)
    #: Demands for which the file gives only a range. They get a warning, unless a link makes them fuel.
    ranged_demands: list[str] = field(default_factory=list)
    #: Tables without a case around them, which may fill in columns of another file's tables.
    is_loose: bool = False
    #: (place, problem) for errors that the reader could read past, so that `check` can list them all.
    faults: list[tuple[str, Problem]] = field(default_factory=list)

    #: Of the native format, where the file states one.
    version: int = 0

    _places: dict[str, dict[str, str]] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def of(cls, net: Network) -> "Draft":
        names = ("name", "description", "base_mva", "gas", "coordinates", "hazards", "profiles")
        draft = cls(net.name, {name: getattr(net, name) for name in names})
        for kind, table in TABLES.items():
            frame = pd.DataFrame(net.table(kind))
            frame = frame if "id" in frame else frame.rename_axis("id").reset_index()
            draft.tables[table.name] = frame.set_axis([net.name] * len(frame))
        return draft

    def add_rows(self, name: str, rows: Iterable[tuple[str, Mapping[str, Any]]]) -> None:
        """Set a table from pairs of a place and a row."""
        if pairs := list(rows):
            self.tables[name] = pd.DataFrame([row for _, row in pairs], index=[place for place, _ in pairs])

    def place(self, problem: Problem) -> str:
        """The file and line of a problem's row. Of two rows with one id, it is the later."""
        table = self.tables.get(problem.table)
        if table is None or not len(table):
            return self.source
        if problem.table not in self._places:
            self._places[problem.table] = dict(zip(table["id"], table.index, strict=True))
        file = table.index[0].rpartition(", line ")[0] or self.source
        return self._places[problem.table].get(problem.row, file)

    def network(self) -> Network:
        for place, problem in self.faults:
            raise InputError(f"{place}: {problem.cause}")
        try:
            checked: Any = {
                "extra_columns": {name: list(table.columns) for name, table in self.tables.items()}
            }
            return Network(**self.settings, **checked, **self.tables)
        except InvalidNetwork as error:
            first, *others = error.problems
            more = f" (and {len(others)} more; `gaspower check` lists them)" if others else ""
            raise InvalidNetwork(f"{self.place(first)}: {first}{more}", error.problems) from None
        except InputError as error:
            raise InputError(f"{self.source}: {error}") from None


def not_modelled(source: str, what: str, ids: Iterable[Any] | None = None) -> None:
    """Warn of something in a file that would change the answer. With `ids`, only if there are any."""
    shown = "" if ids is None else listed(ids)
    if ids is None or shown:
        warn(f"{source}: not modelled: {what}" + (f" ({shown})" if shown else ""))
