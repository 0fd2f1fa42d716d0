"""Rational nodes."""

from typing import Any

import sympy as sp

from kcub_sym._exact import check_flag, exact_tuple, is_sequence, point, positive_integer

MAX_NODES = 256
Nodes = tuple[tuple[sp.Expr, ...], ...]


def tent_transform(x: sp.Expr) -> sp.Expr:
    """φ(x) = 1 − |2x − 1| (section 2.4)."""
    return 1 - sp.Abs(2 * x - 1)


def _check_size(n: int) -> None:
    if n > MAX_NODES:
        raise ValueError(
            f"the exact layer takes at most {MAX_NODES} nodes, not {n}. "
            "For more, kcub_num.mp gives any number of digits"
        )


def lattice(z: Any, n: int, shift: Any = None, tent: bool = False) -> Nodes:
    """The points tent({k z / n + shift}), exactly.

    >>> lattice([1, 2], 3)
    ((0, 0), (1/3, 2/3), (2/3, 1/3))
    """
    check_flag(tent, "tent")
    z, n = exact_tuple(z, "z"), positive_integer(n, "n")
    _check_size(n)
    shift = (sp.S.Zero,) * len(z) if shift is None else exact_tuple(shift, "shift")
    if not all(component.is_Integer for component in z) or len(shift) != len(z):
        raise ValueError("z must hold integers, and shift as many numbers")
    rows = ([sp.frac(k * c / n + d) for c, d in zip(z, shift, strict=True)] for k in range(n))
    return tuple(tuple(map(tent_transform, row) if tent else row) for row in rows)


def as_nodes(nodes: Any, *, rational: bool = True, in_cube: bool = True) -> Nodes:
    """Check nodes of shape (n, s) or (n,). A lattice of the numeric layers is taken exactly."""
    if hasattr(nodes, "tent"):
        nodes = lattice(nodes.z, nodes.n, nodes.shift, nodes.tent)
    if not is_sequence(nodes):
        raise TypeError(f"nodes must be a sequence of points, not {nodes!r}")
    rows = nodes.tolist() if isinstance(nodes, sp.MatrixBase) else list(nodes)
    if rational:
        _check_size(len(rows))
    result = tuple(point(row, f"node {k}", in_cube=in_cube) for k, row in enumerate(rows))
    if len(set(map(len, result))) != 1:
        raise ValueError("nodes must have shape (n, s) with n ≥ 1")
    for x in (x for row in result for x in row if rational and not x.is_Rational):
        raise ValueError(f"nodes must be rational, not {x}. closed_form_rule takes symbolic nodes")
    return result
