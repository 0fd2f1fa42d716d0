"""A claim is a list of steps. Each sets what sympy derived beside what was printed."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import sympy as sp

from kcub_sym._notation import as_latex, as_text, expression_latex


def vanishes(difference: Any) -> bool:
    """Whether an expression, or every entry of a matrix, is identically zero."""
    if isinstance(difference, sp.MatrixBase):
        return all(map(vanishes, difference))
    top = sp.expand(sp.together(difference).as_numer_denom()[0])
    return top == 0 or (top.has(sp.exp) and sp.simplify(top) == 0)


@dataclass(frozen=True)
class Step:
    """`quantity`, which sympy found to be `derived`, stands in `relation` to `printed`.

    `quantity` and `note` are for the reader. A `quiet` step is checked but not written out.
    """

    quantity: str
    derived: Any
    printed: Any
    note: str = ""
    relation: Literal["=", "≠", "≤"] = "="
    quiet: bool = False

    @cached_property
    def holds(self) -> bool:
        """Whether the relation is proved. An open question counts as a failure."""
        difference = self.printed - self.derived
        if isinstance(difference, int):
            difference = sp.Integer(difference)
        difference = difference.doit()
        if self.relation == "=":
            return vanishes(difference)
        difference = sp.factor(difference)
        if self.relation == "≤":
            return bool(difference.is_nonnegative)
        return difference.is_zero is False

    @property
    def formula(self) -> str:
        """The step as plain text."""
        return f"{self.quantity} {self.relation} {as_text(self.printed)}"

    @property
    def latex(self) -> str:
        """The step as LaTeX."""
        return f"{as_latex(f'{self.quantity} {self.relation}')} {expression_latex(self.printed)}"


@dataclass(frozen=True)
class Claim:
    """One statement and its check.

    Attributes
    ----------
    name, where, title
        Its identifier, its place in the paper, and its heading.
    scope, covers
        ``"general"`` if it is proved with symbols, or ``"instances"`` if it is checked on
        examples; and its hypotheses, with exactly the cases that it covers.
    steps
        The derivation. `formula` and `latex` give the last step that is not quiet.
    error
        Why the derivation stopped, if it did.
    statement
        The result that the steps establish, as a sentence.
    """

    name: str
    where: str
    title: str
    scope: str
    covers: str
    steps: tuple[Step, ...]
    error: str | None = None
    statement: str = ""

    @property
    def holds(self) -> bool:
        """Whether every step is proved."""
        return self.error is None and bool(self.steps) and all(s.holds for s in self.steps)

    @property
    def formula(self) -> str:
        """The last step as plain text."""
        return next((step.formula for step in reversed(self.steps) if not step.quiet), "")

    @property
    def latex(self) -> str:
        """The last step as LaTeX."""
        return next((step.latex for step in reversed(self.steps) if not step.quiet), "")

    def __repr__(self) -> str:
        return f"Claim({self.name!r}, holds={self.holds})"


Derivation = Callable[[], Iterable[Step]]


class Result:
    """Claims that are read together, as one page of ``proofs/``.

    `symbols` defines those in the claims' statements that are not common to all results. `given`
    is the hypotheses that all its claims share, and `starts` what the derivations take for granted.
    """

    def __init__(
        self,
        page: str,
        title: str,
        introduction: str,
        *,
        symbols: str,
        given: str,
        starts: str = "The definitions",
    ) -> None:
        self.page, self.title, self.introduction = page, title, introduction
        self.symbols, self.given, self.starts = symbols, given, starts
        self.claims: dict[str, Callable[[], Claim]] = {}

    def claim(
        self,
        name: str,
        where: str,
        title: str,
        statement: str,
        *,
        general: str = "",
        instances: str = "",
    ) -> Callable[[Derivation], Derivation]:
        """Register a derivation, with the cases that it proves in general or checks."""
        covers = f"{self.given}; {general or instances}"
        about = name, where, title, "general" if general else "instances", covers

        def register(derive: Derivation) -> Derivation:
            def check() -> Claim:
                try:
                    return Claim(*about, tuple(derive()), statement=statement)
                except Exception as error:  # one broken derivation must not hide the others
                    return Claim(*about, (), f"{type(error).__name__}: {error}", statement)

            self.claims[name] = check
            return derive

        return register
