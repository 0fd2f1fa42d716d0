"""The iterations for large lattices, against one dense factorisation in the same run.

γ = 1, and the paper's vector. With ``--limits`` it measures the largest problems that `auto` takes.
"""

import sys
from functools import partial

from common import cholesky_seconds, heading, in_new_process, peak_bytes, report, seconds

import kcub_num as kc
from kcub_num import mp

Z, SHIFT = (1, 182667, 213731, 255351), (0.3137, 0.7219, 0.11, 0.45)
# s, α, tent, log₂ n, and digits if more than float64's
CASES = [
    (2, 1, True, 15, None),
    (2, 1, True, 20, None),
    (2, 2, True, 13, None),
    (2, 2, False, 16, None),
    (2, 2, True, 16, None),
    (2, 2, False, 18, None),
    (2, 2, True, 18, None),
    (2, 2, True, 15, 30),
    (3, 2, False, 13, None),
    (3, 2, True, 13, None),
    (2, 3, False, 12, None),
]
LIMITS = [
    (2, 1, False, 20, None),
    (2, 3, False, 13, None),
    (3, 2, False, 14, None),
    (4, 2, False, 13, None),
    (2, 3, True, 14, None),
    (3, 3, True, 12, None),
]


def measure(dim: int, alpha: int, tent: bool, power: int, digits: int | None) -> tuple:
    """The rule, seconds, and the process's peak in GB, after a solve that loads the loops."""
    kernel, rules = kc.SobolevKernel(alpha, [1] * dim), []
    small, lattice = (kc.Lattice(Z[:dim], n, SHIFT[:dim], tent) for n in (1024, 2**power))
    kc.optimal_rule(kc.SobolevKernel(1, [1] * dim), small, solver="tent" if tent else "fft")
    solve = partial(mp.optimal_rule, digits=digits) if digits else kc.optimal_rule
    time = seconds(lambda: rules.append(solve(kernel, lattice)), 1)
    return rules[0].solver, float(rules[0].wce), time, peak_bytes() / 1e9


def main(cases: list[tuple]) -> None:
    unit = cholesky_seconds(8192, 2)
    print(f"One unit, cho_factor of order 8192, is {unit:.2f} s.")
    heading("Case", "Solver", "wce", "Time", "In units", "Memory")
    for dim, alpha, tent, power, digits in cases:
        solver, wce, time, memory = in_new_process(measure, dim, alpha, tent, power, digits)
        parts = (
            f"s = {dim}, α = {alpha}",
            tent and "tent",
            f"n = 2^{power}",
            digits and f"{digits} digits",
        )
        name = ", ".join(part for part in parts if part)
        report(
            name, solver, f"{wce:.5e}", f"{time:.3g} s", f"{time / unit:.2g}", f"{memory:.2f} GB"
        )


if __name__ == "__main__":
    main({(): CASES, ("--limits",): LIMITS}[tuple(sys.argv[1:])])
