"""``kcub verify``."""

from pathlib import Path
from typing import Annotated

import typer

from kcub_num.cli import _options as opt
from kcub_num.cli._output import data_stream, print_json, say, working
from kcub_num.files._atomic import write_text
from kcub_num.support._progress import stage

_FIELDS = (
    "name",
    "title",
    "statement",
    "where",
    "formula",
    "latex",
    "scope",
    "covers",
    "holds",
    "error",
)


def verify(
    names: Annotated[
        list[str] | None, typer.Argument(metavar="CLAIMS", help="Check only these claims.")
    ] = None,
    latex: Annotated[bool, opt.flag("--latex", "Print a LaTeX document.")] = False,
    markdown: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Also write out the derivations.")
    ] = None,
    as_json: opt.Json = False,
) -> None:
    """Derive every formula of the paper, and compare. Exits with 1 if one fails."""
    import kcub_sym  # here, so that the other commands start without sympy
    from kcub_sym.claims import _documents, _verify

    with working():
        opt.at_most_one(latex=latex or None, json=as_json or None)
        wanted, claims, failed = names or list(_verify.CHECKS), [], []
        with stage("Proving", len(wanted)) as report:
            for name in wanted:
                claims += kcub_sym.verify([name])
                if not claims[-1].holds:
                    failed.append(claims[-1])
                report(len(claims))
        if markdown is not None:
            markdown.mkdir(parents=True, exist_ok=True)
            for name, text in _documents.markdown_pages(claims).items():
                write_text(markdown / name, text)
    if as_json:
        rows = [{field: getattr(claim, field) for field in _FIELDS} for claim in claims]
        print_json({"holds": not failed, "claims": rows})
    elif latex:
        print(_documents.latex_document(claims), file=data_stream())
    else:
        say(_documents.report(claims))
    for claim in failed:
        wrong = (f"{s.formula}, but derived {s.derived}" for s in claim.steps if not s.holds)
        say(f"{claim.name} fails: {claim.error or next(wrong, 'no steps')}", stderr=True)
    if failed:
        raise typer.Exit(1)
