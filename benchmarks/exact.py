"""Exact rules against sympy's Matrix.LUsolve, on a shifted tent lattice with s = 2 and α = 2."""

from functools import partial

import sympy as sp
from common import heading, report, seconds

import kcub_sym as ks

SHIFT = sp.Rational(3141, 10000), sp.Rational(2718, 10007)


def nodes(n: int) -> tuple:
    return ks.lattice([1, 182667], n, SHIFT, tent=True)


def main() -> None:
    heading("Case", "kcub, with assembly", "`LUsolve` alone", "Result")
    for n in 32, 64:
        gram = ks.gram(2, nodes(n))
        ours = seconds(partial(ks.optimal_rule, 2, nodes(n)), 3)
        peer = seconds(partial(gram.LUsolve, sp.ones(n, 1)), 1)
        report(f"n = {n}", f"{ours:.3f} s", f"{peer:.1f} s", f"{peer / ours:.0f}× faster")
    for n, gamma in (256, 1), (16, sp.Symbol("γ")), (64, sp.Symbol("γ")):
        ours = seconds(partial(ks.optimal_rule, 2, nodes(n), gamma), 1)
        report(f"n = {n}, gamma = {gamma}", f"{ours:.1f} s", "", "")


if __name__ == "__main__":
    main()
