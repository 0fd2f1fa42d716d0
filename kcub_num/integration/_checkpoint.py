"""Finished evaluations in an SQLite file, which survives a kill at any moment."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kcub_num.files._atomic import PathLike, check_destination
from kcub_num.support._checks import Floats
from kcub_num.support._errors import FileFormatError

APPLICATION_ID, VERSION = int.from_bytes(b"kcub"), 1
_SCHEMA = f"""
BEGIN;
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {VERSION};
CREATE TABLE design (about TEXT NOT NULL);
CREATE TABLE evaluations (position REAL PRIMARY KEY, node TEXT, real TEXT, imaginary TEXT);
COMMIT;
"""


class Checkpoint:
    """Node k of a lattice of n has the position k/n, so nested lattices share their rows.

    Probes of the boundary have negative positions.

    Nodes and values are JSON text, which keeps every bit and is easy to read elsewhere.
    """

    def __init__(self, connection: sqlite3.Connection, path: PathLike) -> None:
        self._connection, self.path = connection, path
        (kind,), (version,), (tables,) = (
            connection.execute(query).fetchone()
            for query in (
                "PRAGMA application_id",
                "PRAGMA user_version",
                "SELECT count(*) FROM sqlite_master",
            )
        )
        if not (kind or tables):
            connection.executescript(_SCHEMA)
        elif kind != APPLICATION_ID:
            raise FileFormatError(f"{path}: this database is not a kcub checkpoint")
        elif version != VERSION:
            raise FileFormatError(f"{path}: format version {version} needs a newer kcub")

    def design(self) -> dict[str, Any] | None:
        """What the stored evaluations belong to, or None if there are none."""
        query = "SELECT about FROM design WHERE EXISTS (SELECT * FROM evaluations)"
        row = self._connection.execute(query).fetchone()
        return json.loads(row[0]) if row else None

    def begin(self, design: dict[str, Any]) -> None:
        """Record the design, in a checkpoint without evaluations."""
        with self._connection:
            self._connection.execute("DELETE FROM design")
            self._connection.execute("INSERT INTO design VALUES (?)", [json.dumps(design)])

    def stored(self) -> Iterator[tuple[float, NDArray[Any]]]:
        """Each position with its value."""
        rows = self._connection.execute("SELECT position, real, imaginary FROM evaluations")
        for position, real, imaginary in rows:
            value = np.array(json.loads(real), dtype=float)
            yield (
                position,
                value if imaginary is None else value + 1j * np.array(json.loads(imaginary)),
            )

    def add(self, positions: Floats, nodes: Floats, values: NDArray[Any]) -> None:
        """Store some evaluations, all or none."""
        parts = [map(json.dumps, part.tolist()) for part in (nodes, values.real)]
        imaginary = (
            map(json.dumps, values.imag.tolist())
            if np.iscomplexobj(values)
            else [None] * len(values)
        )
        with self._connection:
            rows = zip(positions.tolist(), *parts, imaginary, strict=True)
            self._connection.executemany(
                "INSERT OR IGNORE INTO evaluations VALUES (?, ?, ?, ?)", rows
            )


@contextmanager
def open_checkpoint(path: PathLike | None) -> Iterator[Checkpoint | None]:
    """Open or create a checkpoint. A file of another kind is refused, and left as it is."""
    if path is None:
        yield None
        return
    target = check_destination(path).resolve()
    if target.exists():
        with target.open("rb") as file:
            if file.read(16) not in (b"", b"SQLite format 3\0"):
                raise FileFormatError(f"{path}: this file is not a kcub checkpoint")
    with closing(sqlite3.connect(target, timeout=60)) as connection:
        try:
            checkpoint = Checkpoint(connection, path)
            verdict = connection.execute("PRAGMA quick_check").fetchone()[0]
        except sqlite3.DatabaseError as error:
            verdict = str(error)
        if verdict != "ok":
            raise FileFormatError(f"{path}: the checkpoint cannot be read: {verdict}")
        yield checkpoint
