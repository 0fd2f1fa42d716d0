"""Help that reads the same in every version of Typer, and ends with an example."""

import inspect
from collections import defaultdict
from typing import Any

from typer.core import TyperCommand, TyperGroup

_EXAMPLES = {
    "kcub": "kcub rule --n 1024 --dim 3 --seed 1 --out rule.csv",
    "rule": "kcub rule --n 1024 --dim 3 --decay 2 --seed 1 --out rule.csv",
    "verify": "kcub verify lemma-2",
    "study": "kcub study --dim 2 --nodes tent,sobol --n 16..256 --shifts 4 --plot study.png",
    "cbc": "kcub cbc --n 2^12 --dim 10 --decay 2 --out z.txt",
    "points": "kcub points --inputs inputs.toml --n 64 --out runs.csv",
    "integrate": "kcub integrate runs.csv --inputs inputs.toml --report report.pdf",
    "reproduce": "kcub reproduce wce --n-max 2^8",
    "wce": "kcub reproduce wce --n-max 2^8 --plot figure2.png",
    "pde": "kcub reproduce pde --quick --plot figure1.png",
}


def _is_argument(parameter: Any) -> bool:
    return parameter.param_type_name == "argument"


def _row(parameter: Any) -> tuple[str, str]:
    """What is typed, and what it does."""
    if _is_argument(parameter):
        return parameter.metavar, parameter.help or ""  # some versions of Click drop it
    flags = ", ".join(sorted(parameter.opts, key=len) + parameter.secondary_opts)
    if parameter.is_flag:
        return flags, parameter.help
    text = parameter.help
    if parameter.required:
        text += " Required."
    elif parameter.default is not None:
        text += f" Default: {parameter.default}."
    return f"{flags} {parameter.metavar}", text


def _usage(command: Any) -> list[str]:
    pieces = ["[OPTIONS]"]
    for argument in filter(_is_argument, command.params):
        pieces.append(argument.metavar if argument.required else f"[{argument.metavar}]")
    return pieces


def _write_help(command: Any, context: Any, formatter: Any) -> None:
    sections = defaultdict(list)
    if isinstance(command, Group):
        sections["Commands"] = list(command.summaries().items())
    for parameter in command.get_params(context):
        panel = getattr(parameter, "rich_help_panel", None)
        sections["Arguments" if _is_argument(parameter) else panel or "Options"].append(
            _row(parameter)
        )
    command.format_usage(context, formatter)
    formatter.write_paragraph()
    formatter.write_text(inspect.cleandoc(command.help))
    for title, rows in sections.items():
        with formatter.section(title):
            formatter.write_dl(rows)
    with formatter.section("Example"):
        formatter.write(f"  {_EXAMPLES[command.name]}\n")


class Command(TyperCommand):
    """A command with that help."""

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return _usage(self)

    def format_help(self, ctx: Any, formatter: Any) -> None:
        _write_help(self, ctx, formatter)


class Group(TyperGroup):
    """A group of commands with that help."""

    def summaries(self) -> dict[str, str]:
        """One line on each."""
        return {name: (own.help or "").partition("\n")[0] for name, own in self.commands.items()}

    def format_help(self, ctx: Any, formatter: Any) -> None:
        _write_help(self, ctx, formatter)
