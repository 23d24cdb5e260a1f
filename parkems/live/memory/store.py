"""The state folder: one SQLite file, which grows no further once it holds 400 days."""

import sqlite3
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from parkems.arrays import Floats
from parkems.errors import InputError
from parkems.live.memory.minutes import Minute
from parkems.live.memory.news import News

FORMAT, FILE = 1, "state.sqlite"
KEPT_DAYS = 400
_APPLICATION_ID = int.from_bytes(b"PEMS")
# Each table with the most rows that it keeps. They are counted and not dated, so a wrong clock erases nothing.
_TABLES = {
    "minutes": (
        "utc_s INTEGER UNIQUE, grid_kw REAL, ess_kw REAL, production_kw REAL, pv_kw REAL, outdoor_c REAL, ess_soc REAL",
        KEPT_DAYS * 1440,
    ),
    "samples": ("utc_s REAL, grid_kw REAL, ess_kw REAL, ess_soc REAL, set_ess_kw REAL", 100_000),
    "orders": ("utc_s INTEGER, ess_kw REAL, ev_kw REAL, hvac_kw REAL, is_sent INTEGER", 31 * 1440),
    "ledger": ("bill TEXT, charge TEXT, billed_kw REAL, UNIQUE (bill, charge)", 1000),
    "news": ("start_s INTEGER, end_s INTEGER, name TEXT, value REAL, UNIQUE (start_s, end_s, name)", 100_000),
    "log": ("utc_s REAL, message TEXT", 10_000),
    "about": ("key TEXT UNIQUE, value TEXT", 100),
}
# While the disk is full, so many rows of each table wait.
_MOST_WAITING = 20_000


class Stored(NamedTuple):
    minutes: Floats
    """A column for each field of `Minute`, in order of time."""
    news: list[News]
    about: dict[str, str]

    @property
    def is_synthetic(self) -> bool:
        return "synthetic" in self.about


def read_state(folder: Path) -> Stored:
    """It may be in use."""
    if not (folder / FILE).is_file():
        raise InputError(f"{folder}: it has no {FILE}. Name the folder that `parkems run --state` was given.")
    with (
        _explained(folder),
        closing(sqlite3.connect(f"{(folder / FILE).resolve().as_uri()}?mode=ro", uri=True)) as base,
    ):
        _check_format(base, folder)
        rows = base.execute(f"SELECT {', '.join(Minute._fields)} FROM minutes ORDER BY utc_s")
        minutes: Any = np.fromiter(rows, np.dtype((float, len(Minute._fields))))
        news = [News(*row) for row in base.execute("SELECT * FROM news ORDER BY rowid")]
        return Stored(minutes, news, dict(base.execute("SELECT * FROM about")))


class Store:
    """Rows are written by a thread of its own, so a slow or full disk never holds up the loop."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.fault = folder, ""
        with _explained(folder):
            folder.mkdir(parents=True, exist_ok=True)
            self._lock = _locked(folder)
            self._base = sqlite3.connect(folder / FILE, check_same_thread=False)
            try:
                self._prepare()
            except (InputError, sqlite3.Error):
                self._base.close()
                self._lock.close()
                raise
        self._waiting = {name: deque[tuple[Any, ...]](maxlen=_MOST_WAITING) for name in _TABLES}
        self._due, self._is_closing = threading.Event(), False
        self._writer = threading.Thread(target=self._write_when_due, daemon=True)
        self._writer.start()

    def add(self, table: str, *row: Any) -> None:
        self._waiting[table].append(row)

    def save_soon(self) -> None:
        self._due.set()

    def close(self) -> None:
        self._is_closing = True
        self._due.set()
        self._writer.join()
        self._base.close()
        self._lock.close()

    def _prepare(self) -> None:
        base = self._base
        if not base.execute("SELECT 1 FROM sqlite_master").fetchone():
            tables = "".join(f"CREATE TABLE {name} ({columns});" for name, (columns, _) in _TABLES.items())
            marks = f"PRAGMA application_id = {_APPLICATION_ID}; PRAGMA user_version = {FORMAT};"
            base.executescript(f"BEGIN; {tables} {marks} COMMIT;")
        _check_format(base, self.folder)
        base.execute("PRAGMA journal_mode = WAL")

    def _write_when_due(self) -> None:
        is_last = False
        while not is_last:
            self._due.wait()
            self._due.clear()
            is_last = self._is_closing
            taken = {name: [rows.popleft() for _ in range(len(rows))] for name, rows in self._waiting.items()}
            try:
                self._write({name: rows for name, rows in taken.items() if rows})
                self.fault = ""
            except sqlite3.Error as error:
                self.fault = f"{self.folder / FILE} cannot be written ({error}). Control goes on. Free some space"
                for name, rows in taken.items():
                    room = _MOST_WAITING - len(self._waiting[name])
                    self._waiting[name].extendleft(rows[::-1][:room])

    def _write(self, tables: dict[str, list[tuple[Any, ...]]]) -> None:
        with self._base as base:
            for name, rows in tables.items():
                base.executemany(f"INSERT OR REPLACE INTO {name} VALUES ({', '.join('?' * len(rows[0]))})", rows)
                # Only where rows are seldom replaced do their numbers count them.
                newest_old = f"SELECT max(rowid) - ? FROM {name}"
                if name in ("ledger", "news", "about"):
                    newest_old = f"SELECT rowid FROM {name} ORDER BY rowid DESC LIMIT 1 OFFSET ?"
                base.execute(f"DELETE FROM {name} WHERE rowid <= ({newest_old})", [_TABLES[name][1]])


def _locked(folder: Path) -> sqlite3.Connection:
    """The system lifts an SQLite lock when its process dies, however that happens."""
    lock = sqlite3.connect(folder / "lock", timeout=0, isolation_level=None)
    try:
        lock.execute("PRAGMA journal_mode = OFF")
        lock.execute("BEGIN EXCLUSIVE")
    except sqlite3.OperationalError as error:
        lock.close()
        if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
            raise InputError(f"{folder}: another `parkems run` is using it. Stop that one first.") from None
        raise
    return lock


def _check_format(base: sqlite3.Connection, folder: Path) -> None:
    [owner], [version] = (base.execute(f"PRAGMA {key}").fetchone() for key in ("application_id", "user_version"))
    if owner != _APPLICATION_ID:
        raise InputError(f"{folder / FILE}: this is no state of parkems. Choose another folder.")
    if version > FORMAT:
        raise InputError(f"{folder / FILE}: it has format {version}, and this parkems reads {FORMAT}. Upgrade parkems.")


@contextmanager
def _explained(folder: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, sqlite3.Error) as error:
        raise InputError(
            f"{folder}: the state cannot be opened ({error}). Check the folder, its permissions and the disk. "
            f"If {FILE} is damaged, move it away to start afresh."
        ) from None
