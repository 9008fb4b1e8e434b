"""The weights and rates of OpenQuake's events, from the files that the engine exports beside their fields."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from gaspower.data.table_file import read_table
from gaspower.data.text import read_text
from gaspower.errors import InputError, listed, warn

EVENT = ("event_id", "eid")
_REALIZATION = ("rlz_id", "rlzi", "rlz", "ordinal")
_TIMES = ("investigation_time", "ses_per_logic_tree_path")


def first_of(names: Sequence[str], frame: pd.DataFrame, path: Path) -> pd.Series:
    """The first of these columns that is present. It may have no empty cell."""
    for name in names:
        if name in frame.columns:
            for line in frame.index[frame[name].isna() | (frame[name] == "")][:1]:
                raise InputError(f"{path}, line {line}: {name} is empty")
            return frame[name]
    raise InputError(f"{path}: it needs a column {' or '.join(names)}")


def beside(fields: Path, output: str) -> Path | None:
    """Another output of the same calculation, which has that word for `gmf-data` in its name."""
    path = fields.with_name(re.sub("gmf[-_]data", output, fields.name))
    return path if path != fields and path.is_file() else None


def _once(ids: pd.Series, what: str, path: Path) -> pd.Index:
    for line, value in ids[ids.duplicated()].head(1).items():
        raise InputError(f"{path}, line {line}: the {what} {value:g} is given twice")
    return pd.Index(ids)


class EventSet:
    """`table` has the events `ids`, which have rows in `fields`, and then one row for all that have none."""

    def __init__(
        self, path: Path, fields: pd.DataFrame, ids: np.ndarray, count: int | None, weights: Path | None
    ) -> None:
        self.path, self._weighted = path, weights is not None
        source = beside(path, "events")
        if source:
            every = read_table(source, numeric=(*EVENT, *_REALIZATION, "rup_id"))
            every["line"] = every.index
            every.index = _once(first_of(EVENT, every, source), "event", source)
            for missing in np.setdiff1d(ids, every.index)[:1]:
                raise InputError(f"{path}: the event {missing:g} is not in {source.name}")
        else:
            others = sorted(p.name for p in path.parent.glob("*events*.csv") if p != path)
            if others and count is None:
                warn(f"{path}: {listed(others)} is not named as its list of events: set the key events")
            every = fields.assign(line=fields.index).set_axis(first_of(EVENT, fields, path))
            every = every[~every.index.duplicated()]
        if count is not None and count < len(ids):
            raise InputError(f"events is {count}, but {path.name} holds {len(ids)}")
        self.count, self.is_whole = count or len(every), bool(source or count)
        own = self._weights(every, source or path, weights)
        quiet = (self.count - len(every)) * own.mean() if self.count > len(every) else 0.0
        quiet += own.drop(ids).sum() * min((self.count - len(ids)) / max(len(every) - len(ids), 1), 1)
        #: The sum of the events' weights in the logic tree.
        self._total = own[ids].sum() + quiet
        table = pd.DataFrame({"weight": own[ids]} | self._magnitudes(every.loc[ids]))
        table.index = pd.Index([f"{i:.15g}" for i in ids], object)
        if self.count > len(ids):
            table.loc["without shaking", "weight"] = quiet
        if not self._total > 0:
            raise InputError(f"{weights}: the realizations of all events have the weight 0")
        self.table = table.assign(weight=table.weight / self._total).rename_axis("event")

    def _weights(self, every: pd.DataFrame, source: Path, path: Path | None) -> pd.Series:
        """By event, the weight of its realization."""
        of_event = None
        if every.columns.isin(_REALIZATION).any():
            cells = first_of(_REALIZATION, every.set_axis(every.line), source)
            of_event = pd.to_numeric(cells, errors="coerce")
        self._several = of_event is not None and bool((of_event != 0).any())
        if path is None:
            if of_event is not None and of_event.nunique() > 1:
                warn(
                    f"{source}: the events are equally likely here, since no file gives the weights of their "
                    "realizations: export that output too, or set the key realizations"
                )
            return pd.Series(1.0, every.index)
        table = read_table(path, required=("weight",), numeric=("weight", *_REALIZATION))
        weight = first_of(["weight"], table, path)
        for line, value in weight[~weight.between(0, 1)].head(1).items():
            raise InputError(f"{path}, line {line}: weight cannot be {value:g}")
        if abs(weight.sum() - 1) > 1e-3:
            raise InputError(f"{path}: the weights sum to {weight.sum():g}, not 1")
        weight = weight.set_axis(_once(first_of(_REALIZATION, table, path), "realization", path))
        if of_event is None and weight.nunique() > 1:
            raise InputError(
                f"{path} has weights, but nothing gives the realization of each event: put the engine's "
                f"events file beside {self.path.name}, with events for gmf-data in its name"
            )
        if of_event is None:
            return pd.Series(weight.iloc[0], every.index)
        for line in of_event.index[~of_event.isin(weight.index)][:1]:
            raise InputError(
                f"{source}, line {line}: the realization {of_event[line]:g} is not in {path.name}"
            )
        return of_event.map(weight).set_axis(every.index)

    def _magnitudes(self, events: pd.DataFrame) -> dict[str, pd.Series]:
        path = beside(self.path, "ruptures")
        table = read_table(path, numeric=("rup_id", "mag")) if path and "rup_id" in events else pd.DataFrame()
        if not {"rup_id", "mag"} <= {*table}:
            return {}
        return {"magnitude": events.rup_id.map(dict(zip(table.rup_id, table.mag, strict=True)))}

    def annual_rate(self, *given: float | None) -> float:
        """An event has the weight of its realization, once in the years that the event sets stand for."""
        years = 1.0
        for name, value in zip(_TIMES, given, strict=True):
            if (value := value or self._stated(name)) is None:
                raise InputError(
                    f"the rates of its events need {' and '.join(_TIMES)}, and no file beside "
                    f"{self.path.name} states {name}. Put the calculation's job.ini there, or give both keys "
                    "in a hazard file, "
                    f'under [shaking] with model = "openquake" and file = "{self.path.name}"'
                )
            years *= value
        if self._several and not self._weighted:
            raise InputError(
                "the rates of its events need the weights of their realizations: put the engine's "
                f"realizations file beside {self.path.name}, with realizations for gmf-data in its name"
            )
        return self._total / years

    def _stated(self, name: str) -> float | None:
        """From the comment that opens one of the engine's exports, or else from its job file."""
        outputs = [beside(self.path, word) for word in ("events", "ruptures", "realizations")]
        for path in (*outputs, self.path, self.path.with_name("job.ini")):
            if path and path.is_file():
                text, is_job = read_text(path), path.suffix == ".ini"
                start = r"^[ \t]*" if is_job else r'\A"?#.*?\b'
                if found := re.search(rf"{start}{name} *[=:] *([^\s,\"';#]+)", text, re.MULTILINE):
                    if found[1] == "None":
                        continue
                    if not 0 < (value := pd.to_numeric(found[1], errors="coerce")) < np.inf:
                        raise InputError(f"{path}: {name} cannot be {found[1]}")
                    return float(value)
        return None
