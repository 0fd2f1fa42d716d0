"""Write docs/reference.md from the docstrings of the public names."""

import importlib
import inspect
import re
import textwrap
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

PAGE = Path(__file__).with_name("reference.md")
MODULES = {"kcub_num": "kc", "kcub_num.mp": "mp", "kcub_num.studies": "studies", "kcub_sym": "ks"}
INTRODUCTION = """<!-- Written by `python docs/write_reference.py` from the docstrings. -->

# Reference

What does this function take, and what does it give? These are all the public names. `help(name)`
adds the types and an example, and the README has the [guides](../README.md#manual)."""


def _signature(name: str, function: Any) -> str:
    """Without the annotations, which are mostly private aliases."""
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name != "self"
    ]
    return name + re.sub(r"<function [^>]*>+[^>,)]*>?", "...", str(inspect.Signature(parameters)))


def _paragraphs(value: Any) -> Iterator[str]:
    """A docstring as Markdown: its sections become lists, and its examples are left out."""
    text = inspect.cleandoc(value.__doc__).partition("\n>>>")[0].replace("``", "`")
    for paragraph in text.strip().split("\n\n"):
        if paragraph.endswith(":"):  # it leads into an example
            continue
        _, underline, entries = paragraph.partition("---\n")
        if not underline:
            yield paragraph
            continue
        items = re.findall(r"(?m)^(\S.*)\n((?:    .*\n?)+)", entries)
        lines = (f"- `{names}`: {' '.join(words.split())}" for names, words in items)
        yield "\n".join(textwrap.fill(line, 100, subsequent_indent="  ") for line in lines)


def _members(cls: type) -> Iterator[str]:
    for name, member in vars(cls).items():
        if name.startswith("_") or not member.__doc__:
            continue
        if inspect.isfunction(member):
            name = _signature(name, member)
        elif not isinstance(member, property | cached_property):
            continue
        yield f"- `.{name}`: " + "\n\n  ".join(_paragraphs(member))


def _is_only_returned(cls: type) -> bool:
    """Results and exceptions are made by the library, so their constructors need no mention."""
    if issubclass(cls, Exception | tuple) or cls.__name__ == "Surrogate":
        return True
    return "def __init__" not in inspect.getsource(cls) and not cls.__name__.endswith("Kernel")


def _entry(name: str, value: Any) -> Iterator[str]:
    yield f"### `{name}`"
    if not (inspect.isclass(value) and _is_only_returned(value)):
        yield f"`{_signature(name, value)}`"
    yield from _paragraphs(value)
    if inspect.isclass(value) and (members := list(_members(value))):
        yield "\n".join(members)


def page() -> str:
    """The whole page."""
    blocks = [INTRODUCTION]
    for module_name, alias in MODULES.items():
        module = importlib.import_module(module_name)
        blocks += [f"## `{module_name}`", *_paragraphs(module)]
        for name in sorted(module.__all__, key=str.lower):
            if not inspect.ismodule(value := getattr(module, name)):
                blocks += _entry(f"{alias}.{name}", value)
    return "\n\n".join(blocks) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
