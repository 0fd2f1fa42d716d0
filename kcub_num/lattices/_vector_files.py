"""Read a generating vector in any of the published layouts."""

import itertools
import re
import warnings
from pathlib import Path
from typing import NamedTuple

from kcub_num.files._arrays import parse_npy
from kcub_num.files._atomic import PathLike
from kcub_num.files._cells import MISSING
from kcub_num.files._text import decode, read_bytes
from kcub_num.lattices._vector import GeneratingVector
from kcub_num.support._checks import parse_exact
from kcub_num.support._errors import FileFormatError

MAX_BYTES = 16 * 2**20
MAX_COMPONENTS = 100_000  # ten times the largest dimension of a kernel
_TOKEN = re.compile(r"[^\s,;\"'\[\]()]+")
_LDDATA = re.compile(r"\s*#\s*lattice\b")  # the start of its first line; later comments are skipped
_KUO_NAME = re.compile(r"lattice-\d+-\d+-(?P<n_max>\d+)\.(?P<dim>\d+)(\.(txt|csv|npy))?$", re.I)
_OTHER_KINDS = {
    r"polynomial lattice|^\s*plattice\s*$": "a polynomial lattice rule",
    r"^\s*(dnet|sobol|soboljk)\s*$|parameters for a digital net": "a digital net",
}


class _Row(NamedTuple):
    line: int
    numbers: list[int]
    comment: str


def _too_long() -> ValueError:
    return ValueError(f"a vector may have at most {MAX_COMPONENTS} components")


def _whole_number(token: str, line: int) -> int:
    value = parse_exact(token, f"line {line}") if re.match(r"[-+]?\d", token) else None
    if value is None or value.denominator != 1 or value < 0 or re.fullmatch(r"\d+\.\d{3}", token):
        raise ValueError(f"line {line}: {token[:30]!r} is not a whole number of zero or more")
    if (short := re.fullmatch(r"\d\.(\d+)[eE]\+?(\d+)", token)) and len(short[1]) < int(short[2]):
        raise ValueError(f"line {line}: {token!r} may have lost digits; write it out in full")
    return int(value)


def _rows(text: str) -> tuple[list[_Row], list[str]]:
    """The lines that hold numbers, and the comments. A heading above the numbers is a comment."""
    rows: list[_Row] = []
    comments = []
    most = 2 * MAX_COMPONENTS  # with a column of indices
    if any(itertools.islice(_TOKEN.finditer(re.sub("#.*", "", text)), most, None)):
        raise _too_long()
    other_kinds = {} if _LDDATA.match(text) else _OTHER_KINDS
    for number, line in enumerate(text.split("\n"), 1):
        if not line:
            continue
        data, _, comment = line.partition("#")
        if line.startswith("```") or (number == 1 and line == ",0"):  # Markdown, and pandas
            continue
        tokens = _TOKEN.findall(data)
        if not rows and tokens and not re.match(r"[-+.]?\d", tokens[0]) and "=" not in data:
            if MISSING.fullmatch(tokens[0]) and tokens[0].strip("-*"):
                raise ValueError(f"line {number}: {tokens[0]!r} is not a whole number")
            if tokens[1:2] == ["1"] and all(map(str.isdecimal, tokens[1:])):  # as in "z: 1 433"
                warnings.warn(f"line {number} ({line[:40]!r}) is taken for a title", stacklevel=4)
            tokens, comment = [], line
        comments.append(comment)
        for pattern, kind in other_kinds.items():
            if re.search(pattern, comment.strip('",; '), re.IGNORECASE):
                raise ValueError(f"this is {kind}, not the generating vector of a rank-1 lattice")
        if tokens and not re.fullmatch(r"sep=.?", data.strip()):
            rows.append(_Row(number, [_whole_number(token, number) for token in tokens], comment))
    return rows, comments


def _with_header(numbers: list[int]) -> tuple[list[int], int]:
    """LDData and LatNet Builder: s, n, then the s components."""
    if len(numbers) < 3:
        raise ValueError("the file is cut short: it ends before the first component")
    dim, n_max, *z = numbers
    if len(z) == dim + 1 and z[0].bit_length() == n_max + 1:  # s, k, a modulus of degree k
        raise ValueError("this is a polynomial lattice rule, not a rank-1 lattice")
    if len(z) != dim:
        raise ValueError(
            f"the header promises {dim} components, but {len(z)} follow"
            + (": the file is cut short" if len(z) < dim else "")
        )
    return z, n_max


def _starts_with_header(numbers: list[int]) -> bool:
    """Recognise a header whose comments were stripped. Bare vectors start with z_1 = 1."""
    if len(numbers) < 3:
        return False
    dim, size, *rest = numbers
    if len(rest) == dim + 1 > 1 and rest[1] == 1 and rest[0].bit_length() == size + 1:
        return True  # of a polynomial lattice rule
    if dim == len(rest) > 1 and rest[0] == 1:  # an extensible vector's components may exceed n
        return True
    return size > max(rest) and (rest[0] == 1 or dim == len(rest) > 1) and (dim > 1 or rest == [1])


def _parse_text(text: str) -> tuple[list[int], int | None]:
    rows, comments = _rows(text)
    if not rows:
        raise ValueError("the file holds no numbers")
    widths = [len(row.numbers) for row in rows]
    numbers = [value for row in rows for value in row.numbers]
    declared = re.search(r"dimension|^\s*s\b", rows[0].comment) or any(
        re.match(r"\s*(lattice\W*$|Parameters for a lattice)", comment) for comment in comments
    )
    # A title such as "# lattice vector" may stand over a bare list too, which starts with 1.
    if declared or (_LDDATA.match(text) and numbers[0] > 1 and widths[0] == 1):
        return _with_header(numbers)
    if len(rows) > 1 and widths[0] == 2 and (numbers[0], numbers[2]) in ((1, 2), (0, 1)):
        for index, row in enumerate(rows, numbers[0]):  # two columns, j and z_j
            if len(row.numbers) != 2 or row.numbers[0] != index:
                raise ValueError(
                    f"line {row.line}: expected the index {index} and one component; "
                    "the file is cut short or damaged"
                )
        return numbers[1::2], None
    if len(rows) > 1 and set(widths) == {2} and numbers[2] == numbers[0] + 1:
        raise ValueError(
            f"line {rows[0].line}: the index j starts at {numbers[0]}, so the first components are "
            "missing, or their lines are damaged"
        )
    if numbers[:2] == [0, 1] and set(widths) == {1}:
        raise ValueError(
            f"line {rows[0].line}: this 0 is ambiguous: it may be pandas' heading, or the first "
            "component. Remove it, or write all components on one line"
        )
    if _starts_with_header(numbers):
        z, n_max = _with_header(numbers)
        if widths[0] > 2 or len(z) == 1 or z[0] != 1:  # unlike any published file
            warnings.warn(
                f"{numbers[0]} and {n_max} are read as s and n, though they may be components. To "
                "say which, start the file with the lines '# lattice', s and n",
                stacklevel=3,
            )
        return z, n_max
    if len(set(widths[:-1])) > 1 or widths[-1] > widths[0] or (len(rows) > 1 and 1 < widths[0] < 4):
        line = next((row.line for row in rows if len(row.numbers) > 1), rows[0].line)
        raise ValueError(
            f"line {line}: cannot tell what the columns mean. Write one component a line, "
            "without thousands separators, or the two columns j and z_j"
        )
    return numbers, None


def _parse_binary(data: bytes) -> list[int]:
    array = parse_npy(data)
    if array.size > MAX_COMPONENTS:
        raise _too_long()
    whole = array.dtype.kind in "iu" or (array.dtype.kind == "f" and (array % 1 == 0).all())
    if not whole or array.size not in array.shape:
        raise ValueError(
            f"a vector is a one-dimensional array of integers, not {array.dtype} {array.shape}"
        )
    return [int(value) for value in array.flat]


def read_generating_vector(path: PathLike) -> GeneratingVector:
    """Read LDData, LatNet Builder, two columns j and z_j, a bare list, or ``.npy``.

    `n_max` comes from the header, or from a name of the form ``lattice-ID-NMIN-NMAX.S``, and
    is None otherwise.
    """
    data = read_bytes(path, MAX_BYTES)
    text = None if data.startswith(b"\x93NUMPY") else decode(data, path)
    try:
        z, n_max = (_parse_binary(data), None) if text is None else _parse_text(text)
        if n_max is None and (name := _KUO_NAME.search(Path(path).name)):
            n_max = int(name["n_max"])
            if len(z) < int(name["dim"]):
                raise ValueError(
                    f"the name promises {name['dim']} components, but the file holds {len(z)}: "
                    "it is cut short. If that is meant, rename it"
                )
        return GeneratingVector(z, n_max)
    except ValueError as error:
        raise FileFormatError(f"{path}: {error}") from None
