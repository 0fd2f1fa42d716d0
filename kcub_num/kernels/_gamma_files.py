"""Gammas as JSON: the form that users write, and that saved rules and studies embed."""

import json
import re
from fractions import Fraction
from typing import Any

from kcub_num.files._atomic import PathLike
from kcub_num.files._text import read_text
from kcub_num.kernels._gamma import POD, SPOD, Gamma, Product, SubsetWeights
from kcub_num.kernels._sobolev import SobolevKernel
from kcub_num.support._checks import parse_exact
from kcub_num.support._errors import FileFormatError

MAX_BYTES = 64 * 2**20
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


def kernel_to_json(kernel: SobolevKernel) -> dict[str, Any]:
    """A kernel as a JSON object that loses nothing."""
    return {"alpha": kernel.alpha, "gamma": gamma_to_json(kernel.gamma)}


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
    try:
        table = {tuple(subset): g for subset, g in data["subsets"]}
    except (TypeError, ValueError):
        raise ValueError('"subsets" must be a list of pairs, such as [[0, 2], 0.5]') from None
    if len(table) < len(data["subsets"]):
        raise ValueError("a subset is listed twice")
    return SubsetWeights({subset: from_text(g) for subset, g in table.items()}, data["dim"])


def _plain_list(text: str) -> Product:
    lines = [line.partition("#")[0].strip() for line in text.split("\n")]
    rows = [row for line in lines if (row := re.findall(r"[^\s,;\"]+", line))]
    if len(rows) > 1 and max(map(len, rows)) > 1:
        raise ValueError("write one gamma a line, with a decimal point, or all on one line")
    if ";" in text and "," in text:
        raise ValueError("commas and semicolons are mixed; write numbers with a decimal point")
    return Product([from_text(token) for row in rows for token in row])


def read_gamma(path: PathLike) -> Gamma:
    """Read gammas from JSON, or product gammas from a plain list. Decimals are taken exactly."""
    text = re.sub(r"(?m)^[ \t]*(#|//|```).*", "", read_text(path, MAX_BYTES))
    try:
        if text.lstrip().startswith(("{", "[")):
            return gamma_from_json(json.loads(text, parse_float=str))
        return _plain_list(text)
    except json.JSONDecodeError as error:
        raise FileFormatError(f"{path}: not valid JSON, or cut short: {error}") from None
    except (ValueError, TypeError, RecursionError) as error:
        raise FileFormatError(f"{path}: {error}") from None
