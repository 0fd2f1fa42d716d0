"""Keep a command from replacing what the user cannot get back."""

import re
from collections.abc import Iterable
from pathlib import Path

from kcub_num.files._atomic import check_destination
from kcub_num.files._layout import Aside
from kcub_num.files._table import MAX_BYTES, parse_table
from kcub_num.files._text import open_to_read, read_bytes
from kcub_num.support._errors import FileFormatError

# The headers of the tables that the commands write, joined by commas.
NODES = r"x\d+(,x\d+)*"
RULE = rf"{NODES},weight"
INTEGRALS = "column,estimate,error"
STUDY = r"n(,([^,]+:|rate_(low_|high_|local_)?)?(equal|optimal|sum_to_one)_in_\w+)+"

_NOT_TABLES = (".npz", ".json", ".tex", ".png", ".pdf", ".svg")


def _holds_results(path: Path, own: str) -> bool:
    """Whether the file has numbers other than bare nodes, a vector, or the command's own kind."""
    if path.suffix.lower() in _NOT_TABLES:
        return False
    with open_to_read(path) as file:
        start = file.read(2**20)
    if start.startswith(b"# lattice"):
        return False
    try:
        table = parse_table(read_bytes(path, MAX_BYTES), path, None)
    except FileFormatError:  # such as results under no heading
        return bool(re.search(rb"\d", start))
    if set(table.asides) - {Aside.TITLE}:
        return True
    filled = [j for j in range(table.width) if any(row[j] for row in table.rows)]
    return not re.fullmatch(f"{NODES}|{own}", ",".join(map(table.name, filled)))


def check_output(
    path: Path | None,
    suffixes: tuple[str, ...],
    force: bool,
    inputs: Iterable[Path | None] = (),
    own: str = NODES,
    remedy: str = "Name another file",
) -> None:
    """Refuse a file that cannot be written, is one of the `inputs`, or holds results."""
    if path is None or not check_destination(path, suffixes).exists() or force:
        return
    if any(source and source.exists() and path.samefile(source) for source in inputs):
        cause = "is an input of this command"
    elif _holds_results(path, own):
        cause = "holds results"
    else:
        return
    raise ValueError(f"{path} {cause}, which would be lost. {remedy}, or add --force")
