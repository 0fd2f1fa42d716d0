"""The claims as a report for a terminal, as Markdown pages and as a LaTeX document."""

import re
import textwrap
from collections.abc import Iterator, Sequence

from kcub_sym._notation import escape_latex
from kcub_sym.claims import _corrections
from kcub_sym.claims._claim import Claim, Result
from kcub_sym.claims._verify import RESULTS

PAPER = '"Lattice Rules Meet Kernel Cubature" by Kaarnioja, Klebanov, Schillings and Suzuki'
_GENERATED = "<!-- Written by `kcub verify --markdown proofs` from kcub_sym/claims. -->"

_WIDTH = 79
_COMMON_SYMBOLS = (
    "K is the kernel on the cube [0, 1]^s, with smoothness α and coordinate weights (gammas) γ, "
    "and ⟨·,·⟩ the inner product of its space. If is the integral of f. Qf = Σ_k w_k f(t_k) is a "
    "rule with n nodes t_k and weights w_k, and e is its worst-case error."
)


def verdict(claim: Claim) -> str:
    """One phrase for how far a claim is established."""
    if not claim.holds:
        return "FAILS"
    return "proved in general" if claim.scope == "general" else "checked on instances"


def _wrapped(text: str, first: str = "", others: str = "") -> str:
    """Lines for a terminal. An operator stays with the term after it."""
    tied = re.sub(r"(?<= )([=≤≥+−·]) ", "\\1\N{NO-BREAK SPACE}", text)
    lines = textwrap.fill(
        tied, _WIDTH, initial_indent=first, subsequent_indent=others, break_on_hyphens=False
    )
    return lines.replace("\N{NO-BREAK SPACE}", " ")


def _by_result(claims: Sequence[Claim]) -> Iterator[tuple[Result, list[Claim]]]:
    for result in RESULTS:
        if own := [claim for claim in claims if claim.name in result.claims]:
            yield result, own


def report(claims: Sequence[Claim]) -> str:
    """Each claim's statement and verdict, then the count and the corrections to the paper."""
    lines = [_wrapped(f"Checking {PAPER}."), "", _wrapped(_COMMON_SYMBOLS)]
    for result, own in _by_result(claims):
        lines += ["", result.title, "-" * len(result.title), _wrapped(result.symbols)]
        for claim in own:
            lines += [
                "",
                f"  {claim.name} ({claim.where})",
                _wrapped(claim.statement, "    ", "    "),
                _wrapped(f"[{verdict(claim)}: {claim.covers}]", "    ", "     "),
            ]
    lines += ["", f"{sum(claim.holds for claim in claims)} of {len(claims)} claims hold."]
    corrections = [c for c in claims if c.holds and c.name in _corrections.RESULT.claims]
    if corrections:
        lines += ["", "Corrections to the paper:"]
    for number, claim in enumerate(corrections, 1):
        lines.append(_wrapped(f"{claim.where}: {claim.title}.", f"  {number}. ", "     "))
    return "\n".join(lines)


def _paragraph(text: str) -> str:
    """Wrapped for Markdown, in which a line that began with a plus would start a list."""
    tied = re.sub(r"(?<=\w)_", r"\\_", text).replace(" +", "\N{NO-BREAK SPACE}+")
    return textwrap.fill(tied, 100, break_on_hyphens=False).replace("\N{NO-BREAK SPACE}", " ")


def _page(result: Result, claims: Sequence[Claim]) -> Iterator[str]:
    yield from (_GENERATED, f"# {result.title}", _paragraph(result.introduction))
    yield _paragraph(f"{result.symbols} The [index](README.md) has the other symbols.")
    for claim in claims:
        yield f"## {claim.title}"
        yield f"`{claim.name}` · {claim.where} · {verdict(claim)}: {claim.covers}."
        yield _paragraph(f"**Claim.** {claim.statement}")
        for step in claim.steps:
            if not step.quiet:
                if step.note:
                    yield _paragraph(step.note)
                yield f"```math\n{step.latex}\n```"


def markdown_pages(claims: Sequence[Claim]) -> dict[str, str]:
    """The files of ``proofs/`` by name: one page a result, and the index."""
    pages = {}
    rows = ["| Derivation | Hypotheses | Starts from | In the paper | Claims |", "|---" * 5 + "|"]
    for result, own in _by_result(claims):
        pages[f"{result.page}.md"] = "\n\n".join(_page(result, own)) + "\n"
        places = "; ".join(dict.fromkeys(claim.where for claim in own))
        link = f"[{result.title}]({result.page}.md)"
        rows.append(f"| {link} | {result.given} | {result.starts} | {places} | {len(own)} |")
    introduction = _paragraph(
        f"Derivations of the formulas in {PAPER}, and of a few beyond it. In each displayed "
        "formula, sympy derives the left side and proves its relation to the right side. The table "
        "says what each page starts from. The prose between the formulas is not machine-checked. "
        "`kcub verify` repeats every check."
    )
    parts = _GENERATED, "# Proofs", introduction, "\n".join(rows), _paragraph(_COMMON_SYMBOLS)
    pages["README.md"] = "\n\n".join(parts) + "\n"
    return pages


def latex_document(claims: Sequence[Claim]) -> str:
    """A document for pdflatex, with one row a claim."""
    lines = [
        r"\documentclass{article}",
        r"\usepackage[landscape,margin=15mm]{geometry}",
        r"\usepackage{amsmath,array,longtable}",
        r"\newcolumntype{L}[1]{>{\raggedright\arraybackslash}p{#1\linewidth}}",
        r"\renewcommand{\arraystretch}{1.7}",
        r"\begin{document}",
        r"\begin{longtable}{L{.19}L{.11}L{.42}L{.2}}",
        r"Claim & Where & Formula & Result \\ \hline \endhead",
    ]
    for claim in claims:
        words = map(escape_latex, (claim.title, claim.where, f"{verdict(claim)}: {claim.covers}"))
        lines.append(r"{1} & {2} & ${0}$ & {3} \\".format(claim.latex or r"\relax", *words))
    return "\n".join([*lines, r"\end{longtable}", r"\end{document}"])
