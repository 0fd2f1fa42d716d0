"""Exact solutions of Gram systems.

Rational systems go to FLINT. Where the entries are polynomials in a few symbols, so are det K
and det K · K⁻¹b: they are interpolated from rational solves on a grid, which avoids the growth
of intermediate polynomials. Everything else goes to sympy's fraction-free DomainMatrix solve.
"""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any, NamedTuple

import flint
import sympy as sp
from sympy.polys.matrices import DomainMatrix

MAX_WORK = 10**8  # grid points times n³
MAX_GRID = 5000
MAX_GENERAL_NODES = 8


class Quotient(NamedTuple):
    """The solution as ring elements, and the function that turns p and q into p/q."""

    numerators: list[list[Any]]
    denominator: Any
    divide: Callable[[Any, Any], sp.Expr]


def _to_flint(rows: list[list[Any]]) -> Any:
    return flint.fmpq_mat(
        [[flint.fmpq(int(v.numerator), int(v.denominator)) for v in row] for row in rows]
    )


def _rational(value: Any) -> sp.Rational:
    return sp.Rational.from_coprime_ints(int(value.p), int(value.q))


def _is_polynomial(matrix: DomainMatrix) -> bool:
    return bool(matrix.domain.is_PolynomialRing and matrix.domain.domain.is_QQ)


def _by_monomial(matrix: DomainMatrix) -> dict[tuple[int, ...], Any]:
    rows = matrix.to_list()
    monomials = {monomial for row in rows for entry in row for monomial in entry}
    return {m: _to_flint([[entry.get(m, 0) for entry in row] for row in rows]) for m in monomials}


def _evaluate(parts: dict[tuple[int, ...], Any], at: tuple[int, ...]) -> Any:
    terms = [part * math.prod(map(pow, at, monomial)) for monomial, part in parts.items()]
    return sum(terms[1:], terms[0])


def _independent_rows(matrix: DomainMatrix) -> list[int]:
    """A largest regular principal submatrix of a Gram matrix, for positive gammas."""
    if matrix.domain.is_QQ:
        numeric = _to_flint(matrix.to_list())
    elif _is_polynomial(matrix):
        at = tuple(sp.prime(1000 + j) for j in range(matrix.domain.ngens))
        numeric = _evaluate(_by_monomial(matrix), at)
    else:
        _require_general_size(matrix)
        return list(matrix.rref_den()[2])
    integers = numeric.numer_denom()[0]
    if flint.nmod_mat(integers, 2**61 - 1).rank() == integers.nrows():  # the usual case, quickly
        return list(range(integers.nrows()))
    reduced, _, rank = integers.rref()
    return [next(j for j, value in enumerate(row) if value) for row in reduced.tolist()[:rank]]


def regular_part(matrix: DomainMatrix) -> tuple[DomainMatrix, list[int], list[int]]:
    """The regular submatrix, its rows, and for each node the first node that it is a copy of."""
    rows = matrix.to_list()
    first = [rows.index(row) for row in rows]
    kept = sorted(set(first))
    kept = [kept[i] for i in _independent_rows(matrix.extract(kept, kept))]
    return matrix.extract(kept, kept), kept, first


def _require_general_size(matrix: DomainMatrix) -> None:
    if matrix.shape[0] > MAX_GENERAL_NODES:
        raise ValueError(
            f"{matrix.shape[0]} nodes are too many for these symbols. Use fewer symbols "
            f"or at most {MAX_GENERAL_NODES} nodes; for numbers, kcub_num.mp gives any digits"
        )


def _lowest_terms(symbols: Any, top: Any, bottom: Any) -> sp.Expr:
    """The quotient of two FLINT polynomials, with coprime integer coefficients."""
    common = top.gcd(bottom)
    pair = (top / common).to_dict(), (bottom / common).to_dict()
    numbers = [c for terms in pair for c in terms.values()]
    multiple = reduce(flint.fmpz.lcm, (c.q for c in numbers))
    scale = flint.fmpq(multiple, abs(reduce(flint.fmpz.gcd, (c.p for c in numbers))))

    def term(monomial: Any, coefficient: Any) -> sp.Expr:
        return sp.Mul(_rational(coefficient * scale), *map(pow, symbols, map(int, monomial)))

    above, below = (sp.Add(*itertools.starmap(term, terms.items())) for terms in pair)
    return above / below


def _interpolated(
    parts: dict[Any, Any], right: Any, sizes: list[int], symbols: Any
) -> Quotient | None:
    for start in itertools.count(1, max(sizes)):  # a gamma such as 2 − g vanishes on some grids
        axes, samples = [range(start, start + size) for size in sizes], []
        for at in itertools.product(*axes):
            matrix = _evaluate(parts, at)
            if not (determinant := matrix.det()):
                break
            samples += [*(matrix.solve(right) * determinant).entries(), determinant]
        else:
            break
        if start > 10 * max(sizes):
            return None
    for axis in axes:  # interpolate along the leading axis, and move it to the end
        values = flint.fmpq_mat(len(axis), len(samples) // len(axis), samples)
        vandermonde = flint.fmpq_mat([[x**k for k in range(len(axis))] for x in axis])
        samples = (vandermonde.inv() * values).transpose().entries()
    ring = flint.fmpq_mpoly_ctx.get([f"g{j}" for j in range(len(sizes))])
    monomials = list(itertools.product(*map(range, sizes)))
    *entries, denominator = (
        ring.from_dict(dict(zip(monomials, samples[at : at + len(monomials)], strict=True)))
        for at in range(0, len(samples), len(monomials))
    )

    width = right.ncols()
    return Quotient(
        [entries[k : k + width] for k in range(0, len(entries), width)],
        denominator,
        partial(_lowest_terms, symbols),
    )


def solve(matrix: DomainMatrix, right: list[list[Any]]) -> Quotient:
    """Solve a regular system for rational right-hand sides, given as rows."""
    domain, n = matrix.domain, matrix.shape[0]
    if domain.is_QQ:
        solution = _to_flint(matrix.to_list()).solve(_to_flint(right))
        return Quotient(solution.tolist(), flint.fmpq(1), lambda p, q: _rational(p / q))
    if _is_polynomial(matrix):
        parts = _by_monomial(matrix)
        sizes = [n * max(degrees) + 1 for degrees in zip(*parts, strict=True)]
        is_small = math.prod(sizes) <= min(MAX_GRID, MAX_WORK / n**3)
        if is_small and (found := _interpolated(parts, _to_flint(right), sizes, domain.symbols)):
            return found
    _require_general_size(matrix)
    numerators, denominator = matrix.solve_den(
        DomainMatrix.from_list(right, sp.QQ).convert_to(domain)
    )
    field = domain.get_field()

    def divide(top: Any, bottom: Any) -> sp.Expr:
        return field.to_sympy(field.convert_from(top, domain) / field.convert_from(bottom, domain))

    return Quotient(numerators.to_list(), denominator, divide)


def coefficients(full: DomainMatrix, values: Sequence[sp.Expr]) -> list[sp.Expr]:
    """A solution c of Kc = values, for a Gram matrix. Copies of a node share their coefficient."""
    matrix, kept, first = regular_part(full)
    # The values are rational combinations of a few expressions; solve once for each of those.
    parts = [sp.expand(values[k]).as_coefficients_dict() for k in kept]
    basis = list(dict.fromkeys(itertools.chain(*parts)))
    c = dict.fromkeys(first, sp.S.Zero)
    if kept:
        right = [[sp.QQ.convert(part.get(b, 0)) for b in basis] for part in parts]
        rows, denominator, divide = solve(matrix, right)
        for k, row in zip(kept, rows, strict=True):
            c[k] = sp.Add(*(b * divide(t, denominator) for b, t in zip(basis, row, strict=True)))
    for k in sorted(set(range(len(first))) - set(kept)):
        implied = values[first[k]]
        if first[k] == k:
            implied = sum(full[k, m].to_sympy() * c[m] for m in kept)
        if sp.simplify(implied - values[k]) != 0:
            raise ValueError(f"no interpolant exists: node {k} repeats others, but not their value")
    copies = Counter(first)
    return [c[k] / copies[k] for k in first]
