"""The other kernels against SciPy, scikit-learn and LAPACK. With --plot, the manual's picture."""

import sys
from functools import partial
from pathlib import Path

import numpy as np
from common import cholesky_seconds, heading, in_new_process, peak_bytes, report, seconds
from matplotlib.figure import Figure
from scipy.stats import qmc

import kcub_num as kc
from kcub_num import mp


def korobov(kind: str) -> tuple[float, float, str]:
    """Seconds, and the bytes for each node beyond those of a small solve."""
    n, product = 2**20, [j**-2 for j in range(1, 101)]
    kernel = kc.KorobovKernel(1, product if kind == "product" else kc.studies.pde_gammas(100))
    z = np.random.default_rng(0).integers(n // 2, size=100) * 2 + 1
    kc.optimal_rule(kernel, kc.Lattice(z, 2**16))
    lattice, before = kc.Lattice(z, n).shifted(rng=0), peak_bytes()
    time = seconds(lambda: kc.optimal_rule(kernel, lattice), 3)
    return time, (peak_bytes() - before) / n, kc.optimal_rule(kernel, lattice).solver


def main() -> None:
    from sklearn.gaussian_process.kernels import RBF, Matern

    heading("Case", "kcub", "Peer", "Result")
    x = np.random.default_rng(0).random((8192, 20))
    ours = partial(kc.worst_case_error, kc.DiscrepancyKernel("CD", 20), x)
    peer = partial(qmc.discrepancy, x, workers=2)
    np.testing.assert_allclose(ours() ** 2, peer(), 1e-8)
    a, b = seconds(ours), seconds(peer, 3)
    report(
        "Centred discrepancy, n = 8192, s = 20",
        f"{a:.3f} s",
        f"SciPy with two workers, {b:.2f} s",
        f"{b / a:.0f}× faster",
    )

    x, lengths = x[:4096, :10].copy(), np.linspace(0.5, 2, 10)
    pairs = [("Gaussian", kc.GaussianKernel(lengths), RBF(lengths))]
    pairs += [
        (f"Matérn {2 * nu:.0f}/2", kc.MaternKernel(nu, lengths), Matern(lengths, nu=nu))
        for nu in (0.5, 1.5, 2.5)
    ]
    np.testing.assert_allclose(pairs[0][1].gram(x), pairs[0][2](x), 1e-13)
    for name, kernel, other in pairs:
        a, b = seconds(partial(kernel.gram, x)), seconds(partial(other, x))
        report(
            f"{name} Gram matrix, n = 4096, s = 10",
            f"{a:.3f} s",
            f"scikit-learn, {b:.2f} s",
            f"{b / a:.1f}× faster",
        )

    unit = cholesky_seconds(8192)
    for kind in "product", "POD":
        time, size, solver = in_new_process(korobov, kind)
        result = f"{time / unit:.2f} of its time, {size:.0f} bytes a node"
        report(
            f"Korobov, α = 1, {kind}, s = 100, n = 2^20: `{solver}`",
            f"{time:.2f} s",
            f"`cho_factor` of order 8192, {unit:.2f} s",
            result,
        )


def plot() -> None:
    kernels = {
        "Sobolev, α = 1": kc.SobolevKernel(1, [1]),
        "Korobov, α = 2": kc.KorobovKernel(2, [1]),
        "Cosine, α = 2": kc.CosineKernel(2, [1]),
        "Anchored": kc.AnchoredKernel([1]),
        "Matérn, ν = 5/2": kc.MaternKernel(2.5, [0.25]),
        "Gaussian": kc.GaussianKernel([0.25]),
    }
    figure = Figure(figsize=(9.6, 3.8), layout="constrained")
    shapes, errors = figure.subplots(1, 2)
    x, ns = np.linspace(0, 1, 301), [2, 3, 4, 6, 8, 12, 16, 24, 32, 64, 128, 256]
    for name, kernel in kernels.items():
        section = kernel(x, [0.3])[:, 0]
        shapes.plot(x, (section - section.min()) / np.ptp(section), label=name)
        sizes = [n for n in ns if name != "Gaussian" or n <= 32]
        rules = (mp.optimal_rule(kernel, (np.arange(n) + 0.5) / n, 6) for n in sizes)
        errors.loglog(
            sizes, [float(rule.wce) for rule in rules], "--" if name == "Anchored" else "-"
        )
    shapes.set(xlabel="x", title="K(x, 0.3), scaled to [0, 1]")
    errors.set(xlabel="n midpoints", ylim=(1e-12, 1), title="Error of the optimal weights")
    figure.legend(loc="outside right center", frameon=False)
    figure.savefig(Path(__file__).parents[1] / "docs" / "figures" / "kernels.png", dpi=100)


if __name__ == "__main__":
    plot() if "--plot" in sys.argv else main()
