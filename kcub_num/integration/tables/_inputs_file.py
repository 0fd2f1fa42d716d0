"""A TOML file that names a simulator's inputs, and gives the law of each."""

import re
import tomllib
from typing import Any

import numpy as np

from kcub_num.files._atomic import PathLike
from kcub_num.files._cells import MISSING, number
from kcub_num.files._text import read_text
from kcub_num.integration._choices import MAX_DIM
from kcub_num.integration.tables._laws import law_from
from kcub_num.support._errors import FileFormatError

_MAX_BYTES = 2**20  # a thousand inputs, with long comments


def _place_of(error: Exception, text: str) -> str:
    """The table and the key on the line that a syntax error names."""
    found, lines = re.search(r"at line (\d+)", str(error)), text.rstrip().split("\n")
    lines = lines[: int(found[1])] if found else lines
    tables = [name[0].strip() for line in lines if (name := re.match(r"\s*\[[^]]*]?", line))]
    key = re.match(r"\s*([\w-]+)", lines[-1])
    return "".join(f", {part:.40}" for part in (*tables[-1:], key and key[1]) if part)


def _tables(path: PathLike) -> dict[str, Any]:
    text = read_text(path, _MAX_BYTES)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise FileFormatError(
            f"{path}{_place_of(error, text)}: not valid TOML: {error}. Write each table and key "
            'once, numbers as 2.5 or 1e-3, and words in plain quotes, as "normal" or ["my load"]'
        ) from None


def _check_name(name: str, earlier: list[str]) -> None:
    is_heading = name.isprintable() and re.match(r"\w", name) and name == name.strip("\"' ")
    if not is_heading or number(name) is not None or MISSING.fullmatch(name):
        raise ValueError("this name cannot head a column; start it with a letter")
    if name.casefold() in map(str.casefold, earlier):
        raise ValueError("an earlier input has this name too, since letter case does not count")


def read_inputs(path: PathLike) -> dict[str, Any]:
    """The inputs' laws by name, in the file's order. Nothing in the file is evaluated.

    The list of its values is a `measure`, for `integrate` or `fit`.
    """
    tables, laws = _tables(path), dict[str, Any]()
    if not 1 <= len(tables) <= MAX_DIM:
        raise FileFormatError(
            f"{path}: there are {len(tables)} inputs. Give 1 to {MAX_DIM}, each under its [name]"
        )
    for name, table in tables.items():
        if not isinstance(table, dict):
            raise FileFormatError(
                f"{path}: {name} is no table. Each input is a [name], with its keys below that"
            )
        try:
            _check_name(name, list(laws))
            with np.errstate(all="ignore"):
                laws[name] = law_from(table, f"{path}, [{name}]")
        except (ValueError, ArithmeticError, RuntimeError) as error:
            raise FileFormatError(f"{path}, [{name}]: {error}") from None
    return laws
