"""Solved states on disk, in SQLite, by job key and state."""

import json
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from gaspower.data.state import State
from gaspower.errors import InputError
from gaspower.sweep.worker import Outcome

FORMAT = 2
FILE_NAME = "solved.sqlite"
_APPLICATION = int.from_bytes(b"gspw")
_SCHEMA = f"""
BEGIN IMMEDIATE;
CREATE TABLE IF NOT EXISTS jobs (id INTEGER PRIMARY KEY, key TEXT UNIQUE NOT NULL);
CREATE TABLE IF NOT EXISTS states (
    job INTEGER, state TEXT, status TEXT NOT NULL, power_mw REAL, gas_mw REAL, loads BLOB NOT NULL,
    message TEXT NOT NULL, gap_mw REAL NOT NULL DEFAULT 0, PRIMARY KEY (job, state)
) WITHOUT ROWID;
PRAGMA application_id = {_APPLICATION};
PRAGMA user_version = {FORMAT};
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

    def get(self, states: Sequence[State]) -> dict[State, Outcome]:
        found = {}
        query = (
            "SELECT status, power_mw, gas_mw, loads, message, gap_mw FROM states WHERE job = ? AND state = ?"
        )
        with self._errors(), self._db:
            self._db.execute("BEGIN")
            for state in states:
                if row := self._db.execute(query, (self._job, _text(state))).fetchone():
                    # SQLite turns NaN into NULL.
                    found[state] = Outcome(row[0], message=row[4]) if row[1] is None else Outcome(*row)
        return found

    def put(self, solved: dict[State, Outcome]) -> None:
        """Crashes and hangs are left out: they may be the machine's fault, so the next run tries again."""
        rows = [(self._job, _text(s), *o) for s, o in solved.items() if o.status not in ("crashed", "hung")]
        with self._errors(), self._db:
            self._db.executemany("INSERT OR IGNORE INTO states VALUES (?, ?, ?, ?, ?, ?, ?, ?)", rows)

    def close(self) -> None:
        self._db.close()


def _text(state: State) -> str:
    return json.dumps([str(outage) for outage in state])
