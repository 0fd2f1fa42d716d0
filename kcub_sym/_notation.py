"""Formulas for people: plain text for a terminal, and LaTeX."""

import re
from typing import Any

import sympy as sp
from sympy.printing.latex import LatexPrinter

_GREEK = {
    "α": "alpha", "γ": "gamma", "Γ": "Gamma", "Δ": "Delta", "η": "eta", "θ": "theta",
    "λ": "lambda", "ν": "nu", "ρ": "rho", "σ": "sigma", "τ": "tau", "φ": "phi", "ℓ": "ell",
    "μ": "mu", "Λ": "Lambda",
}  # fmt: skip
_COMMANDS = _GREEK | {
    "Σ": "sum", "Π": "prod", "∫": "int", "∬": "iint", "⟨": "langle", "⟩": "rangle",
    "‖": "Vert", "·": "cdot", "≤": "le", "≥": "ge", "≠": "ne", "∈": "in", "→": "to",
    "∞": "infty", "∅": "emptyset", "×": "times", "π": "pi",
}  # fmt: skip
_MATH = {symbol: f"\\{name} " for symbol, name in _COMMANDS.items()} | {
    "−": "-", "²": "^2", "³": "^3", "⁴": "^4", "⁶": "^6", "ᵀ": "^T ", "₀": "_0 ", "*": r"^\ast ",
}  # fmt: skip
_TEXT = {symbol: f"${code.strip()}$" for symbol, code in _MATH.items()} | {
    character: f"\\{character}" for character in "_&%#{}"
}


def as_latex(formula: str) -> str:
    """LaTeX for a formula in the notation of the claims' quantities."""
    code = re.sub(r"\b(lim|det|min|max|cos)(?![a-z])", r"\\\1", formula)
    code = re.sub(r"\b(rank|dist|frac)\b", r"\\mathrm{\1}\\,", code)
    code = re.sub(r" (d[xyΔμ])\b", r"\\,\1", code.replace("⁻¹", "^{-1}"))
    return re.sub(" +", " ", code.translate(str.maketrans(_MATH))).strip()


class _StablePrinter(LatexPrinter):
    """Fixes the order of terms, which differs between versions of sympy."""

    def _as_ordered_terms(self, expr: sp.Expr, order: Any = None) -> list[sp.Expr]:
        terms = expr.as_ordered_terms(order="lex")
        nested = sorted((term for term in terms if term.has(sp.Add, sp.exp)), key=self._print)
        terms = nested + [term for term in terms if term not in nested]
        return sorted(terms, key=lambda term: len(terms) == 2 and term.could_extract_minus_sign())


def expression_latex(expression: Any) -> str:
    """LaTeX for a sympy expression, the same on each version of sympy."""
    return _StablePrinter({"order": "none"}).doprint(expression)


def escape_latex(words: str) -> str:
    """LaTeX for a sentence that may have mathematical symbols in it."""
    return words.translate(str.maketrans(_TEXT | {"^": r"\^{}", "é": r"\'e"})).replace("$$", "")


def as_text(expression: Any) -> str:
    """A sympy expression on one line, with Greek letters and plain powers."""
    text = sp.sstr(expression.tolist() if isinstance(expression, sp.MatrixBase) else expression)
    for letter, name in _GREEK.items():
        text = re.sub(rf"(?<![A-Za-z]){name}(?![a-z])", letter, text)
    return text.replace("**", "^").replace("*", " ")
