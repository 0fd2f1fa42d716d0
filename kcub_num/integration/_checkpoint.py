"""Finished evaluations in an SQLite file, which survives a kill at any moment."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kcub_num.files._atomic import PathLike, check_destination
from kcub_num.integration._design import Plan
from kcub_num.integration._domains import Domain
from kcub_num.lattices._lattice import Lattice, is_power_of_two
from kcub_num.lattices._vector import GeneratingVector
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


def _marks(domain: Domain) -> Floats:
    """The images of a few points, which tell one domain from another."""
    dim = domain.dim
    points = np.vstack([np.zeros(dim), np.full(dim, 0.4), np.eye(min(dim, 32), dim), np.ones(dim)])
    return domain(0.05 + 0.9 * points)


def _difference(stored: dict[str, Any], plan: Plan, domain: Domain) -> str | None:
    """What tells the stored design from the one that is asked for, if anything."""
    marks, n = _marks(domain), plan.sizes[-1]
    tolerance = 1e-12 * np.ptp(marks, axis=0)  # a quantile may round otherwise in another SciPy
    if np.shape(stored["marks"]) != marks.shape or (abs(marks - stored["marks"]) > tolerance).any():
        return "bounds or measure differ"
    if plan.rng is not None and plan.draw_shift() != stored["shift"]:
        return "shift came from another rng"
    other_vector = plan.vector is not None and plan.vector.z[: plan.dim].tolist() != stored["z"]
    if other_vector or plan.tent != stored["tent"]:
        return "lattice differs"
    nested = stored["embedded"] and is_power_of_two(n)
    if len(plan.probes) != stored["probes"] or (n != stored["n"] and not nested):
        return f"lattice was made for n = {stored['n'] + stored['probes']}"
    return None


class Checkpoint:
    """Node k of a lattice of n has the position k/n, so nested lattices share their rows.

    Probes of the boundary have negative positions.

    Nodes and values are JSON text, which keeps every bit and is easy to read elsewhere.
    """

    def __init__(self, connection: sqlite3.Connection, path: PathLike) -> None:
        self._connection, self.path = connection, path
        (kind,) = connection.execute("PRAGMA application_id").fetchone()
        (version,) = connection.execute("PRAGMA user_version").fetchone()
        (tables,) = connection.execute("SELECT count(*) FROM sqlite_master").fetchone()
        if not (kind or tables):
            connection.executescript(_SCHEMA)
        elif kind != APPLICATION_ID:
            raise FileFormatError(f"{path}: this database is not a kcub checkpoint")
        elif version != VERSION:
            raise FileFormatError(f"{path}: format version {version} needs a newer kcub")

    def lattice_for(self, plan: Plan, domain: Domain) -> Lattice:
        """The plan's largest lattice. What the plan leaves open is as it was stored, if it was."""
        query = "SELECT about FROM design WHERE EXISTS (SELECT * FROM evaluations)"
        row = self._connection.execute(query).fetchone()
        if row is None:
            return self._begin(plan, domain)
        stored = json.loads(row[0])
        if difference := _difference(stored, plan, domain):
            raise ValueError(
                f"the checkpoint {self.path} is for other nodes: its {difference}. "
                "Repeat the arguments that made it, or name another file"
            )
        vector = GeneratingVector(stored["z"], stored["n_max"])
        return vector.lattice(plan.sizes[-1], shift=stored["shift"], tent=plan.tent)

    def _begin(self, plan: Plan, domain: Domain) -> Lattice:
        lattice = plan.new_lattice()
        design = {
            "z": lattice.z,
            "n": lattice.n,
            "n_max": plan.generating_vector().n_max,
            "shift": [float(x) for x in lattice.shift or ()],
            "tent": lattice.tent,
            "embedded": is_power_of_two(lattice.n) and (plan.growing or plan.vector is not None),
            "probes": len(plan.probes),
            "marks": _marks(domain).tolist(),
        }
        with self._connection:
            self._connection.execute("DELETE FROM design")
            self._connection.execute("INSERT INTO design VALUES (?)", [json.dumps(design)])
        return lattice

    def stored(self) -> Iterator[tuple[float, NDArray[Any]]]:
        """Each position with its value."""
        rows = self._connection.execute("SELECT position, real, imaginary FROM evaluations")
        for position, real, imaginary in rows:
            value = np.array(json.loads(real), dtype=float)
            if imaginary is not None:
                value = value + 1j * np.array(json.loads(imaginary))
            yield position, value

    def add(self, positions: Floats, nodes: Floats, values: NDArray[Any]) -> None:
        """Store some evaluations, all or none."""
        rows = []
        for position, node, value in zip(positions.tolist(), nodes.tolist(), values, strict=True):
            imaginary = json.dumps(value.imag.tolist()) if np.iscomplexobj(values) else None
            rows.append((position, json.dumps(node), json.dumps(value.real.tolist()), imaginary))
        with self._connection:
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
