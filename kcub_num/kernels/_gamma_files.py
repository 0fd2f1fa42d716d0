"""Gammas as JSON: the form that users write, and that saved rules and studies embed."""

import itertools
import json
import re
import warnings
from fractions import Fraction
from typing import Any

from kcub_num.files._atomic import PathLike
from kcub_num.files._text import read_text
from kcub_num.kernels._gamma import MAX_DIM, POD, SPOD, Gamma, Product, SubsetWeights
from kcub_num.support._checks import integer, parse_exact
from kcub_num.support._errors import FileFormatError

MAX_BYTES = 64 * 2**20
_MAX_NUMBERS = 2 * 64 * MAX_DIM  # SPOD gammas and their orders, with σ as large as α can be
_TOKEN = re.compile(r'[^\s,;"]+')
_KEYS = {
    "product": {"product"},
    "pod": {"order", "product"},
    "spod": {"order", "product"},
    "subsets": {"dim", "subsets"},
}


def to_text(numbers: Any) -> Any:
    """Exact numbers as strings ``p/q``, in nested lists. Huge integers go in hexadecimal."""
    if not isinstance(numbers, Fraction):
        return None if numbers is None else [to_text(number) for number in numbers]
    if max(numbers.numerator.bit_length(), numbers.denominator.bit_length()) < 2000:
        return str(numbers)
    return f"{numbers.numerator:#x}/{numbers.denominator:#x}"  # Python limits decimal digits


def from_text(numbers: Any) -> Any:
    """The inverse of `to_text`. JSON numbers pass through."""
    if isinstance(numbers, list):
        return [from_text(number) for number in numbers]
    if not isinstance(numbers, str):
        return numbers
    if parts := re.fullmatch(r"(-?0x[0-9a-f]+)/(0x[1-9a-f][0-9a-f]*)", numbers):
        return Fraction(int(parts[1], 16), int(parts[2], 16))
    return parse_exact(numbers, "a value")


def gamma_to_json(gamma: Gamma) -> dict[str, Any]:
    """The gammas as a JSON object that loses nothing."""
    if isinstance(gamma, Product):
        return {"kind": "product", "product": to_text(gamma.product)}
    if isinstance(gamma, SubsetWeights):
        subsets = [[list(subset), to_text(g)] for subset, g in gamma.subsets]
        return {"kind": "subsets", "dim": gamma.dim, "subsets": subsets}
    kind = type(gamma).__name__
    return {"kind": kind, "order": to_text(gamma.order), "product": to_text(gamma.product)}


def gamma_from_json(data: Any) -> Gamma:
    """The inverse of `gamma_to_json`. A bare list is product gammas."""
    if isinstance(data, list):
        return Product(from_text(data))
    kind = str(data.get("kind")).strip().lower()
    if kind not in _KEYS:
        raise ValueError('"kind" must be "product", "POD", "SPOD" or "subsets"')
    if set(data) - {"kind", "comment"} != _KEYS[kind]:
        raise ValueError(f"{data['kind']} gammas take the keys {sorted(_KEYS[kind])} and no others")
    if kind == "product":
        return Product(from_text(data["product"]))
    if kind != "subsets":
        return (POD if kind == "pod" else SPOD)(*from_text([data["order"], data["product"]]))
    integer(data["dim"], "the dimension s", 1, MAX_DIM)
    try:
        table = {tuple(subset): g for subset, g in data["subsets"]}
    except (TypeError, ValueError):
        raise ValueError('"subsets" must be a list of pairs, such as [[0, 2], 0.5]') from None
    if len(table) < len(data["subsets"]):
        raise ValueError("a subset is listed twice")
    return SubsetWeights({subset: from_text(g) for subset, g in table.items()}, data["dim"])


def _too_many(what: str) -> ValueError:
    return ValueError(f"there are too many {what}: the dimension s must be at most {MAX_DIM}")


def _has_decimal_commas(line: str) -> bool:
    """Whether a comma may be a decimal mark: it joins digits, where something else separates."""
    fields = re.findall(r"[^\s;\"]+", line)
    if len(fields) > 1:
        return any(re.fullmatch(r"\d+,\d+([eE][-+]?\d+)?,?", field) for field in fields)
    return not re.search("[./]", line) and bool(re.search(r",0\d|(?<!\d)0,([2-9]|\d\d)", line))


def _plain_list(text: str) -> Product:
    text = re.sub("#.*", "", text)
    if any(itertools.islice(_TOKEN.finditer(text), MAX_DIM, None)):
        raise _too_many("gammas")
    lines = [line for line in re.findall(r"[^\s].*", text) if _TOKEN.search(line)]
    rows = list(map(_TOKEN.findall, lines))
    if len(rows) > 1 and max(map(len, rows)) > 1:
        raise ValueError("write one gamma a line, with a decimal point, or all on one line")
    if (";" in text and "," in text) or any(map(_has_decimal_commas, lines)):
        raise ValueError(
            "a comma here is ambiguous: it may be a decimal mark, or separate two gammas. "
            "Write the numbers with a decimal point, as in 1.0, 0.5"
        )
    if len(rows) > 1 and rows[0] == ["0"] and not any(row[0].isdecimal() for row in rows[1:]):
        warnings.warn(
            "the first line, 0, is read as a gamma, though it may be pandas' heading. If it is, "
            "remove it; if not, write 0.0",
            stacklevel=3,
        )
    return Product([from_text(token) for row in rows for token in row])


def _json(text: str) -> Gamma:
    """The sizes are checked before the numbers are made exact, which is the slow part."""
    if '"subsets"' not in text and text.count(",") > _MAX_NUMBERS:
        raise _too_many("numbers")
    data = json.loads(text, parse_float=str)
    product = data if isinstance(data, list) else data.get("product")
    if isinstance(product, list) and len(product) > MAX_DIM:
        raise _too_many("gammas")
    return gamma_from_json(data)


def read_gamma(path: PathLike) -> Gamma:
    """Read gammas from JSON, or product gammas from a plain list. Decimals are taken exactly."""
    text = read_text(path, MAX_BYTES)
    if any(mark in text for mark in ("#", "//", "```")):
        text = re.sub(r"(?m)^[ \t]*+(#|//|```).*", "", text)
    try:
        return _json(text) if text.lstrip().startswith(("{", "[")) else _plain_list(text)
    except json.JSONDecodeError as error:
        raise FileFormatError(f"{path}: not valid JSON, or cut short: {error}") from None
    except (ValueError, TypeError, RecursionError) as error:
        raise FileFormatError(f"{path}: {error}") from None
