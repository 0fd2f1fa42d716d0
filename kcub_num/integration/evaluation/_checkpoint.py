"""Finished evaluations in an SQLite file, which survives a kill at any moment."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kcub_num.files._atomic import PathLike, check_destination
from kcub_num.files._lock import sole_writer
from kcub_num.integration.designs._plan import Plan
from kcub_num.integration.designs._round import Round
from kcub_num.integration.designs._steps import Step, step_as_json, step_from_json
from kcub_num.integration.domains._domain import Domain
from kcub_num.integration.evaluation import _record
from kcub_num.integration.evaluation._stock import Stock
from kcub_num.lattices._lattice import Lattice
from kcub_num.lattices._vector import GeneratingVector
from kcub_num.support._checks import Floats, Ints
from kcub_num.support._errors import FileFormatError

APPLICATION_ID, VERSION = int.from_bytes(b"kcub"), 3
_SCHEMA = f"""
BEGIN;
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {VERSION};
CREATE TABLE design (about TEXT NOT NULL);
CREATE TABLE evaluations (position REAL PRIMARY KEY, node TEXT, real TEXT, imaginary TEXT);
COMMIT;
"""


class Checkpoint:
    """Each node has a position. Nodes and values are JSON text, which keeps every bit.

    On a lattice of n, node k has the position k/n, so nested lattices share their rows, and probes
    of the boundary have negative ones. An adaptive run counts its nodes from 0, and records its
    steps. A scan for scales counts down from −2. Nothing is written until there is a value to add.
    """

    def __init__(self, connection: sqlite3.Connection, path: PathLike) -> None:
        self._connection, self.path = connection, path
        (kind,) = connection.execute("PRAGMA application_id").fetchone()
        (self._version,) = connection.execute("PRAGMA user_version").fetchone()
        (tables,) = connection.execute("SELECT count(*) FROM sqlite_master").fetchone()
        if not (kind or tables):
            connection.executescript(_SCHEMA)
        elif kind != APPLICATION_ID:
            raise FileFormatError(f"{path}: this database is not a kcub checkpoint")
        elif not 1 <= self._version <= VERSION:
            raise FileFormatError(f"{path}: format version {self._version} needs a newer kcub")
        self._design: dict[str, Any] = {}
        self._design_is_written = False
        query = "SELECT position, node, real, imaginary FROM evaluations"
        self.stock = Stock(connection.execute(query))
        self._has_begun = bool(self.stock.positions)
        if self._has_begun:
            self._design = json.loads(connection.execute("SELECT * FROM design").fetchone()[0])

    @property
    def holds_a_lattice(self) -> bool:
        """Whether a run has begun here whose design was fixed in advance."""
        return self._has_begun and "steps" not in self._design

    def refusal(self, difference: str) -> ValueError:
        """The error for a run that this checkpoint is not for."""
        return ValueError(
            f"the checkpoint {self.path} is for {difference}. "
            "Repeat the arguments that made it, or name another file"
        )

    def _adopt(self, plan: Plan, domain: Domain, model: dict[str, Any] | None) -> None:
        if self._version == 1:
            _record.migrate_from_1(self._design, domain, model, self._finished_probes())
        if difference := _record.adopt(self._design, plan, domain, model):
            raise self.refusal(difference)
        self.stock.marks = np.array(self._design["marks"])
        self.stock.drift = _record.drift(self._design, domain)

    def lattice_for(self, plan: Plan, domain: Domain, model: dict[str, Any] | None) -> Lattice:
        """The plan's largest lattice. What the plan leaves open is as it was stored, if it was."""
        if not self._has_begun:
            lattice = plan.new_lattice()
            self._design = _record.describe(plan, lattice, domain, model)
            return lattice
        if not self.holds_a_lattice:
            raise self.refusal("other nodes: they were chosen adaptively, not as one lattice")
        self._adopt(plan, domain, model)
        vector = GeneratingVector(self._design["z"], self._design["n_max"])
        return vector.lattice(plan.sizes[-1], shift=self._design["shift"], tent=plan.tent)

    def steps_for(
        self, plan: Plan, domain: Domain, model: dict[str, Any] | None
    ) -> tuple[list[float], list[Step]]:
        """An adaptive run's random numbers, and the steps that it has begun."""
        if self._has_begun:
            self._adopt(plan, domain, model)
        else:
            self._design = _record.describe_adaptive(plan, domain, model)
        return self._design["shift"], list(map(step_from_json, self._design["steps"]))

    def begin(self, step: Step) -> None:
        """Record a further step. It is written with its first value."""
        self._design["steps"].append(step_as_json(step))
        self._design_is_written = False

    def _finished_probes(self) -> NDArray[Any] | None:
        """Their values, if there were any and the run went on to its lattice."""
        positions = self.stock.positions
        probes = [position for position in positions if position < 0]
        return self.stock.values(probes) if 0 < len(probes) < len(positions) else None

    @property
    def stretched(self) -> tuple[int, ...] | None:
        """The stretched coordinates, or None while that is open.

        It is stored with the first lattice node. So a probe that fails is tried again only if
        nothing came after it, and no rerun can decide otherwise.
        """
        stored = self._design["stretched"]
        return None if stored is None else tuple(stored)

    @stretched.setter
    def stretched(self, coordinates: tuple[int, ...]) -> None:
        self._design["stretched"], self._design_is_written = coordinates, False

    @property
    def scan(self) -> dict[str, Any] | None:
        """What the search for a region's scales found, or None while that is open."""
        return self._design.get("scan")

    @scan.setter
    def scan(self, found: dict[str, Any]) -> None:
        self._design["scan"], self._design_is_written = found, False

    def recall(self, round_: Round) -> tuple[Ints, NDArray[Any]]:
        """Which rows of a round, in the user's units, are stored, and their values.

        The record fixes a lattice's nodes. Unless a grid has moved its positions, they must agree.
        """
        if not self._has_begun:
            return np.empty(0, dtype=np.int64), np.empty(0)
        has_grid = any(step["kind"] == "grid" for step in self._design.get("steps", ()))
        if not (round_.optional or has_grid or self.stock.diverged):
            foreign = self.stock.foreign(round_.positions, round_.points)
            if len(foreign):
                raise FileFormatError(
                    f"the checkpoint {self.path} holds other nodes than its design gives, such as "
                    f"{foreign[0].tolist()}: two runs wrote to it, or the measure has changed. "
                    "Name another file; integrate_samples can still use this one's rows"
                )
        return self.stock.claim(round_.positions, round_.points)

    def add(self, positions: Floats, nodes: Floats, values: NDArray[Any]) -> None:
        """Store some evaluations, all or none."""
        rows = []
        for position, node, value in zip(positions.tolist(), nodes.tolist(), values, strict=True):
            imaginary = json.dumps(value.imag.tolist()) if np.iscomplexobj(values) else None
            real = json.dumps(value.real.tolist())
            rows.append((self.stock.vacant(position), json.dumps(node), real, imaginary))
        with self._connection as database:
            if not self._design_is_written:
                database.execute("DELETE FROM design")
                database.execute("INSERT INTO design VALUES (?)", [json.dumps(self._design)])
                database.execute(f"PRAGMA user_version = {VERSION}")
            database.executemany("INSERT OR IGNORE INTO evaluations VALUES (?, ?, ?, ?)", rows)
        self._design_is_written = True


@contextmanager
def open_checkpoint(path: PathLike | None) -> Iterator[Checkpoint | None]:
    """Open or create a checkpoint. A file of another kind is refused, and left as it is."""
    if path is None:
        yield None
        return
    target = check_destination(path).resolve()
    with sole_writer(path):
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
