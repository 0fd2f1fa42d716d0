"""Section 4.3's problem in arbitrary precision, against mpmath and Arb. Takes a few minutes."""

from functools import partial

import flint
import mpmath
import numpy as np
from common import heading, in_new_process, peak_bytes, report, seconds
from scipy.linalg import cho_factor, cho_solve

import kcub_num as kc
from kcub_num import mp
from kcub_num.kernels._arithmetic import BALLS, Arithmetic, InMpmath
from kcub_num.kernels._kernel import assembler
from kcub_num.kernels._plain import plain_gram
from kcub_num.lattices._nodes import as_nodes
from kcub_num.studies._figure2 import SHIFT, Z


def lattice(n: int) -> kc.Lattice:
    return kc.Lattice(Z, n, SHIFT, tent=True)


def ours(n: int, alpha: int = 2, digits: int = 30) -> tuple[float, float]:
    """Seconds, assembly included, and peak bytes."""
    solve = partial(mp.optimal_rule, kc.SobolevKernel(alpha, [1, 1]))
    solve(lattice(256), digits)
    return seconds(partial(solve, lattice(n), digits), 3 if n < 2000 else 1), peak_bytes()


def gram(n: int, arithmetic: Arithmetic) -> list:
    return (plain_gram(kc.SobolevKernel(2, [1, 1]), as_nodes(lattice(n)), arithmetic) + 1).tolist()


def mpmath_seconds(n: int) -> float:
    with mpmath.workdps(50):
        matrix = mpmath.matrix(gram(n, InMpmath(mpmath.mp)))
        return seconds(lambda: mpmath.cholesky_solve(matrix, mpmath.ones(n, 1)), 1)


def arb_seconds(n: int) -> float:
    flint.ctx.prec = 192
    matrix, ones = flint.arb_mat(gram(n, BALLS)), flint.arb_mat([[1]] * n)
    return seconds(lambda: matrix.solve(ones), 1)


def cost_of_the_check(n: int) -> tuple[float, float]:
    """Seconds for optimal_rule, and for the same assembly and LAPACK calls with no check at all."""
    kernel, points = kc.SobolevKernel(1, [1, 0.5, 0.25]), np.random.default_rng(0).random((n, 3))

    def bare() -> None:
        matrix = assembler(kernel).square(points, full=False).T
        factor = cho_factor(matrix, overwrite_a=True, check_finite=False)
        cho_solve(factor, np.ones(n), check_finite=False)

    checked = partial(kc.optimal_rule, kernel, points, solver="cholesky")
    return tuple(np.median([(seconds(checked, 3), seconds(bare, 3)) for _ in range(9)], axis=0))


def main() -> None:
    heading("Case", "kcub, with assembly", "Peer's solve alone", "Result")
    time, peer = ours(512)[0], mpmath_seconds(512)
    name = f"`mpmath.cholesky_solve` ({mpmath.libmp.BACKEND}), {peer:.0f} s"
    report("n = 512", f"{time:.2f} s", name, f"{peer / time:.0f}× faster")
    time, arb = ours(1024)[0], arb_seconds(1024)
    report(
        "n = 1024",
        f"{time:.2f} s",
        f"`arb_mat.solve`, {arb:.0f} s",
        f"{arb / time:.0f}× faster",
    )
    time, peak = in_new_process(ours, 4096)
    result = f"{time / arb:.2f} of its time, {peak / 1e9:.1f} GB"
    report("n = 4096", f"{time:.1f} s", "the same, at n = 1024", result)
    report("α = 4, n = 1024", f"{ours(1024, alpha=4)[0]:.2f} s", "", "")
    report("100 digits, n = 512", f"{ours(512, digits=100)[0]:.2f} s", "", "")
    for n in 1024, 4096:
        checked, bare = cost_of_the_check(n)
        times = f"{checked:.3f} s", f"no check, {bare:.3f} s"
        report(f"Float64's check, n = {n}", *times, f"{checked / bare - 1:+.0%}")


if __name__ == "__main__":
    main()
