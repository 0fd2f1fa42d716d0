"""The public surface, as lines of text that each state one fact a program may rely on."""

import contextlib
import dataclasses
import importlib
import inspect
import json
import tempfile
from pathlib import Path

import typer
from typer.testing import CliRunner

import kcub_num as kc
from kcub_num.cli._app import app
from kcub_num.studies import EllipticPDE

MODULES = ("kcub_num", "kcub_num.mp", "kcub_num.studies", "kcub_sym")
PROTOCOLS = ("__call__", "__len__", "__getitem__", "__iter__", "__array__", "__float__")
TABLE = "x1,y\n0.1,1\n0.5,2\n0.9,4\n"
JSON_COMMANDS = (
    "rule --n 8 --z 1,3 --seed 1",
    "rule --n 8 --z 1,3 --digits 8 --enclose",
    "verify gram-sum",
    "study --n 4,8 --z 1,3 --shifts 1",
    "cbc --n 16 --dim 2",
    "points --n 4 --dim 2",
    "integrate table.csv",
    "reproduce wce --n-max 8",
    "reproduce pde --dims 1 --n-max 4 --shifts 2",
)
NAMED_CHOICES = {
    "rule --n 8 --z 1 --solver": ("auto", "cholesky", "semiseparable", "fft", "cg", "tiles", "mp"),
    "integrate table.csv --method": ("auto", "paper", "equal"),
}


def _parameters(name, function):
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            yield f"{name} takes any {parameter.kind.description} arguments"
            continue
        if parameter.kind != parameter.POSITIONAL_ONLY:
            yield f"{name} takes {parameter.name}="
        if parameter.kind != parameter.KEYWORD_ONLY:
            yield f"{name} takes {parameter.name} at position {position}"
        if parameter.default is parameter.empty:
            yield f"{name} requires {parameter.name}"
        elif callable(parameter.default):  # its repr holds an address
            yield f"{name} defaults {parameter.name} to a function"
        else:
            yield f"{name} defaults {parameter.name} to {parameter.default!r}"


def _is_ours(cls):
    return cls.__module__.startswith("kcub_")


def _members(name, cls):
    for base in cls.__mro__[1:-1]:
        if not base.__name__.startswith("_"):
            yield f"{name} is a {base.__name__}"
    members = {key for base in filter(_is_ours, cls.__mro__) for key in vars(base)}
    if dataclasses.is_dataclass(cls):
        members.update(field.name for field in dataclasses.fields(cls))
    for member in members:
        if member.startswith("_") and member not in PROTOCOLS:
            continue
        yield f"{name}.{member} exists"
        if inspect.isfunction(getattr(cls, member, None)):
            yield from _parameters(f"{name}.{member}", getattr(cls, member))
    if not issubclass(cls, Exception):
        yield from _parameters(name, cls)


def python_facts():
    for module in map(importlib.import_module, MODULES):
        for key in module.__all__:
            name, value = f"{module.__name__}.{key}", getattr(module, key)
            yield f"{name} exists"
            if inspect.isclass(value):
                yield from _members(name, value)
            elif callable(value):
                yield from _parameters(name, value)
    for instance in kc.LatticeEngine(1, z=[1]), EllipticPDE(1):  # these set attributes in __init__
        for key in vars(instance):
            if not key.startswith("_") and key not in ("rng_seed", "optimization_method"):
                yield f"{type(instance).__name__}().{key} exists"


def command_facts(command=None, name="kcub"):
    command = command or typer.main.get_command(app)
    yield f"{name} exists"
    arguments = [p for p in command.params if p.param_type_name == "argument"]
    for position, argument in enumerate(arguments):
        yield f"{name} takes {argument.name} at position {position}"
    for parameter in command.params:
        if parameter.required:
            yield f"{name} requires {parameter.name}"
        if parameter not in arguments:
            for flag in parameter.opts + parameter.secondary_opts:
                yield f"{name} takes {flag}" + ("" if parameter.is_flag else " VALUE")
            if parameter.default is not None:
                yield f"{name} defaults {parameter.opts[0]} to {parameter.default}"
    for key, child in getattr(command, "commands", {}).items():
        yield from command_facts(child, f"{name} {key}")


def _keys(value, path=""):
    if isinstance(value, dict):
        for key, item in value.items():
            yield f"{path}.{key}"
            yield from _keys(item, f"{path}.{key}")
    elif isinstance(value, list):
        for item in value:
            yield from _keys(item, f"{path}[]")


def output_facts():
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("table.csv").write_text(TABLE)
        for line in JSON_COMMANDS:
            printed = CliRunner().invoke(app, [*line.split(), "--json"], catch_exceptions=False)
            for key in _keys(json.loads(printed.stdout)):
                yield f"kcub {line} --json prints {key}"
        for line, choices in NAMED_CHOICES.items():
            for choice in choices:
                if CliRunner().invoke(app, [*line.split(), choice]).exit_code == 0:
                    yield f"kcub {line} {choice} runs"


def facts():
    return {*python_facts(), *command_facts(), *output_facts()}


def breaks(released, current):
    """What a program written against `released` would miss, or would now have to give."""
    gone = {fact for fact in released - current if " requires " not in fact}
    old_names = {fact.removesuffix(" exists") for fact in released}
    demanded = {
        fact
        for fact in current - released
        if " requires " in fact and fact.partition(" requires ")[0] in old_names
    }
    return sorted(gone | demanded)
