"""Free symbols: the values that they may take, and a result's cases."""

import itertools
import re
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache

import sympy as sp

from kcub_sym.calculus._cells import (
    NOT_FINITE,
    UNKNOWN,
    Axis,
    Cell,
    Cut,
    OutOfReach,
    Undefined,
    number,
)
from kcub_sym.calculus._numerics import singular_parts
from kcub_sym.calculus._patience import in_turn, patiently

MAX_CUTS = 720  # the orders of six symbolic breakpoints
_MAX_OPERATIONS = 200  # in a result that is worth the time of sympy's simplify
_WORTHWHILE = 0.75  # a smaller gain does not pay for sums that turn into nested products
_FACTS = "positive", "negative", "integer", "even", "odd"
_CONTINUOUS = sp.Abs, sp.Max, sp.Min, *UNKNOWN

Work = Callable[[sp.Tuple, Sequence[sp.Symbol], Cell], sp.Expr]


def _tests(functions: sp.Tuple) -> Iterator[sp.Expr]:
    """Quantities at whose zeros a formula changes."""
    for node in functions.atoms(sp.Abs, sp.sign, sp.Heaviside, sp.floor, sp.ceiling, sp.Mod):
        yield node.args[0]
    for node in functions.atoms(sp.Max, sp.Min, sp.Rel):
        yield from (a - b for a, b in itertools.combinations(node.args, 2))


def _coordinates(functions: sp.Tuple, x: Sequence[sp.Symbol]) -> set[sp.Expr]:
    """The symbols that are themselves breakpoints, as y is in |x − y|."""
    found = set()
    for test in _tests(functions):
        for v, y in itertools.product(test.free_symbols & set(x), test.free_symbols - set(x)):
            if y.is_Symbol and sp.cancel(test / (v - y)).is_number:
                found.add(y)
    return {y for y in found if not (y.is_nonpositive or y.is_integer)}


@lru_cache(maxsize=256)
def _stand_in(symbol: sp.Expr, *facts: str) -> sp.Dummy:
    """A real symbol. It is the same in each call, so that sympy's caches serve."""
    return sp.Dummy(str(symbol).lstrip("_"), real=True, **dict.fromkeys(facts, True))


def _axis(symbol: sp.Expr, is_coordinate: bool) -> Axis:
    """A stand-in for a parameter, with its range."""
    if symbol.is_real is False:
        raise ValueError(f"symbols stand for real numbers, but {symbol} is declared not to be real")
    if is_coordinate:
        return Axis(_stand_in(symbol, "positive"), sp.S.Zero, sp.S.One, False)
    facts = (fact for fact in _FACTS if getattr(symbol, f"is_{fact}"))
    low = sp.S.Zero if symbol.is_positive else -sp.oo
    high = sp.S.Zero if symbol.is_negative else sp.oo
    return Axis(_stand_in(symbol, *facts), low, high, False)


@in_turn()
def for_all_parameters(
    work: Work, functions: sp.Tuple, x: Sequence[sp.Symbol], unit: Sequence[sp.Symbol] = ()
) -> sp.Expr:
    """`work(functions, variables, cell)` for each case of the parameters, joined in one result.

    It is given real stand-ins for the symbols. The result is nan in a case that is Undefined.
    The symbols in `unit` lie in [0, 1].
    """
    # sympy fails on Min(2, frac(x)) once x is real.
    functions = functions.replace(sp.frac, lambda u: u - sp.floor(u))
    indexed = functions.atoms(sp.Indexed)
    plain = functions.xreplace(dict.fromkeys(indexed, sp.Dummy())).free_symbols
    parameters = (plain & functions.free_symbols | indexed) - set(x)
    coordinates = _coordinates(functions, x) | (parameters & set(unit))
    axes = {p: _axis(p, p in coordinates) for p in sp.ordered(parameters)}
    stand_ins = {p: axis.symbol for p, axis in axes.items()}
    stand_ins |= {v: _stand_in(v, "positive") for v in x}
    real, variables = functions.xreplace(stand_ins), [stand_ins[v] for v in x]
    real = real.xreplace({d: d.doit() for d in real.atoms(sp.Derivative)})
    if any(delta.has(*variables) for delta in real.atoms(sp.DiracDelta)):
        raise ValueError("a Derivative in the function is a Dirac delta: write it as DiracDelta")
    failures, cuts = [], itertools.count()

    def cases(cell: Cell) -> sp.Expr:
        try:
            pinned = real.subs(cell.pinned)
            if pinned.has(sp.zoo) or sp.nan in pinned:
                raise Undefined("the function is not finite")
            return _tidied(work(pinned, variables, cell), cell)
        except Undefined as failure:
            failures.append(failure)
            return sp.nan
        except Cut as found:
            cut = found
        if next(cuts) >= MAX_CUTS:
            raise OutOfReach(f"the symbols' values make more than {MAX_CUTS} cases")
        below, above = map(cases, cell.halves(cut))
        return _joined(cut, below, cases(cell.section(cut)), above)

    whole, back = Cell(tuple(axes.values())), {new: old for old, new in stand_ins.items()}
    try:
        result = cases(whole).xreplace(back)
        if result is sp.nan:
            raise failures[0]
    except ValueError as error:  # sympy prints a stand-in for x as _x
        kind = Undefined if isinstance(error, Undefined) else ValueError
        raise kind(re.sub(r"\b_(?=\w)", "", str(error))) from None
    # The formula for 0 < y < 1 may fail at an end, as y log y and sign(y) do.
    is_continuous = all(
        isinstance(part, _CONTINUOUS) for part in singular_parts(functions, [*x, *coordinates])
    )
    for y, end in itertools.product(sp.ordered(coordinates), (0, 1)):
        if is_continuous and result.is_polynomial(y):
            continue
        inside = result.subs(y, end)
        if inside.has(*NOT_FINITE) or not is_continuous:
            try:
                at_end = for_all_parameters(work, functions.subs(y, end), x, list(coordinates))
            except Undefined:
                at_end = sp.nan
            if not _is_same(inside, at_end):
                result = sp.Piecewise((at_end, sp.Eq(y, end)), (result, True))
    return result


def _tidied(result: sp.Expr, cell: Cell) -> sp.Expr:
    """The simplified result, if that is shorter and has the same values."""
    is_plain = all(p.exp.is_Integer and not p.base.is_Add for p in result.atoms(sp.Pow))
    if (is_plain and not result.has(sp.Function)) or sp.count_ops(result) > _MAX_OPERATIONS:
        return result
    if result.is_Atom or number(result.xreplace(cell.sample)) is sp.nan:
        return result
    short = sp.sqrtdenest(result) if result.is_number else result
    if result.is_number and result.has(sp.I) and number(result).is_real:
        short = sp.re(short)
    short = patiently(sp.simplify, short)
    if short is None:
        return result
    if sp.count_ops(short) > _WORTHWHILE * sp.count_ops(result):
        return result
    is_same = all(number((short - result).xreplace(point)) == 0 for point in cell.samples())
    return short if is_same else result


def _is_same(first: sp.Expr, second: sp.Expr) -> bool:
    difference = first - second
    return (
        first == second
        or (number(difference) if difference.is_number else difference.expand()) == 0
    )


def _joined(cut: Cut, below: sp.Expr, on: sp.Expr, above: sp.Expr) -> sp.Expr:
    """One result from those below a cut, on it and above it."""
    p, at = cut.symbol, cut.at

    def chain(result: sp.Expr) -> list[tuple[sp.Expr, sp.Basic]]:
        """The result's cases, if they only divide the range of p further."""
        if isinstance(result, sp.Piecewise):
            conditions = [case.cond for case in result.args[:-1]]
            if all(c.is_Relational and c.free_symbols == {p} for c in conditions):
                return [tuple(case) for case in result.args]
        return [(result, sp.true)]

    def reaches(formula: sp.Expr) -> bool:
        if formula is sp.nan or on is sp.nan:
            return formula is on
        return not formula.has(sp.Piecewise) and _is_same(formula.xreplace({p: at}), on)

    (*early, (last, _)), late = chain(below), chain(above)
    if reaches(last):
        middle = [(last, p <= at)]
    elif reaches(late[0][0]):
        middle = [(last, p < at)]
    elif last == late[0][0]:
        return sp.Piecewise((on, sp.Eq(p, at)), *early, *late)
    else:
        middle = [(last, p < at), (on, sp.Eq(p, at))]
    return sp.Piecewise(*early, *middle, *late)
