"""Solved states on disk, in SQLite, by job key and state.

A store is in the oldest version that holds it. Version 3 has a column for the shed of each further carrier,
such as `heat_mw`, from the first time that any of it is shed.
"""

import json
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path

from gaspower.data.carriers import CARRIERS
from gaspower.data.state import Outage, State
from gaspower.errors import InputError
from gaspower.sweep.worker import Outcome

FORMAT = 3
FILE_NAME = "solved.sqlite"
_APPLICATION = int.from_bytes(b"gspw")
_SHEDS = [f"{carrier}_mw" for carrier in CARRIERS]
_SCHEMA = f"""
BEGIN IMMEDIATE;
CREATE TABLE IF NOT EXISTS jobs (id INTEGER PRIMARY KEY, key TEXT UNIQUE NOT NULL);
CREATE TABLE IF NOT EXISTS states (
    job INTEGER, state TEXT, status TEXT NOT NULL, power_mw REAL, gas_mw REAL, loads BLOB NOT NULL,
    message TEXT NOT NULL, gap_mw REAL NOT NULL DEFAULT 0, PRIMARY KEY (job, state)
) WITHOUT ROWID;
PRAGMA application_id = {_APPLICATION};
PRAGMA user_version = 2;
COMMIT;
"""
_FROM_VERSION_1 = """
BEGIN IMMEDIATE;
ALTER TABLE states ADD COLUMN gap_mw REAL NOT NULL DEFAULT 0;
PRAGMA user_version = 2;
COMMIT;
"""


class Store:
    """The outcomes of one job. Each `put` is one transaction, so a killed run leaves whole batches."""

    def __init__(self, folder: Path, key: str) -> None:
        self.path = folder / FILE_NAME
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{folder}: cannot make the output folder: {error.strerror}") from None
        with self._errors():
            self._db = sqlite3.connect(self.path, timeout=60)
            self._check_format()
            self._db.execute("PRAGMA synchronous = NORMAL")
            with self._db:
                self._db.execute("INSERT OR IGNORE INTO jobs (key) VALUES (?)", (key,))
            self._job = self._db.execute("SELECT id FROM jobs WHERE key = ?", (key,)).fetchone()[0]

    def _check_format(self) -> None:
        application, version, tables = self._db.execute(
            "SELECT *, (SELECT count(*) FROM sqlite_master) FROM pragma_application_id, pragma_user_version"
        ).fetchone()
        if not tables:
            self._db.executescript(_SCHEMA)
        elif application != _APPLICATION:
            raise InputError(f"{self.path}: this is some other database; choose another output folder")
        elif version > FORMAT:
            raise InputError(f"{self.path}: format {version} is newer than {FORMAT}; upgrade gaspower")
        elif version == 1:
            self._db.executescript(_FROM_VERSION_1)

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            raise InputError(f"{self.path}: {error}; move the file away, or choose another folder") from None

    def _columns(self) -> set[str]:
        return {name for (name,) in self._db.execute("SELECT name FROM pragma_table_info('states')")}

    def get(self, states: Sequence[State]) -> dict[State, Outcome]:
        found = {}
        with self._errors(), self._db:
            self._db.execute("BEGIN")
            present = self._columns()
            sheds = ", ".join(name if name in present else "0.0" for name in _SHEDS)
            query = f"SELECT status, loads, message, gap_mw, {sheds} FROM states WHERE job = ? AND state = ?"
            for state in states:
                if row := self._db.execute(query, (self._job, _text(state))).fetchone():
                    failed = row[4] is None  # SQLite turns NaN into NULL.
                    found[state] = (
                        Outcome(row[0], message=row[2]) if failed else Outcome(row[0], row[4:], *row[1:4])
                    )
        return found

    def put(self, solved: dict[State, Outcome]) -> None:
        """Crashes and hangs are left out: they may be the machine's fault, so the next run tries again."""
        rows = [
            {
                "job": self._job,
                "state": _text(state),
                **o._asdict(),
                **dict(zip(_SHEDS, o.by_carrier, strict=True)),
            }
            for state, o in solved.items()
            if o.status not in ("crashed", "hung")
        ]
        with self._errors(), self._db:
            self._db.execute("BEGIN IMMEDIATE")
            for name in sorted({*_SHEDS} - self._columns()):
                if any(row[name] > 0 for row in rows):
                    self._db.execute(f"ALTER TABLE states ADD COLUMN {name} REAL DEFAULT 0")
                    self._db.execute(f"PRAGMA user_version = {FORMAT}")
            names = sorted(self._columns())
            values = ", ".join(f":{name}" for name in names)
            self._db.executemany(f"INSERT OR IGNORE INTO states ({', '.join(names)}) VALUES ({values})", rows)

    def close(self) -> None:
        self._db.close()


@lru_cache(1 << 16)
def _quoted(outage: Outage) -> str:
    return json.dumps(str(outage))


def _text(state: State) -> str:
    return f"[{', '.join(map(_quoted, state))}]"
