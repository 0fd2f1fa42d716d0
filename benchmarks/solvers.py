"""The structured solvers against one dense factorisation, and time and memory against n.

With ``--plot`` it draws solvers.png, which shows the crossovers.
Each solve runs in a process of its own, after a small one that loads the compiled code.
"""

import sys
from functools import partial

from common import cholesky_seconds, heading, in_new_process, peak_bytes, report, seconds
from matplotlib.figure import Figure

import kcub_num as kc
from kcub_num import mp
from kcub_num.solvers._dense import CG_FROM
from kcub_num.solvers.lattice._operator import FFT_FROM
from kcub_num.studies import pde_gammas


def problem(alpha: int, dim: int, n: int) -> tuple[kc.SobolevKernel, kc.Lattice]:
    """γ = 1 for s ≤ 3, and the paper's POD gammas beyond."""
    kernel = kc.SobolevKernel(alpha, [1] * dim if dim <= 3 else pde_gammas(dim))
    return kernel, kc.cbc(n, kernel.gamma).lattice(n).shifted(rng=1)


def measure(alpha: int, dim: int, n: int, solver: str) -> tuple[str, float, float]:
    """The method that ran, seconds, and the process's peak in GB."""
    solve = mp.optimal_rule if solver == "30 digits" else partial(kc.optimal_rule, solver=solver)
    solve(*problem(alpha, dim, 2**14 if dim == 1 else 512))
    (kernel, lattice), names = problem(alpha, dim, n), []
    time = seconds(lambda: names.append(solve(kernel, lattice).solver), 3 if n <= 4096 else 1)
    return names[-1], time, peak_bytes() / 1e9


def structured() -> None:
    unit = cholesky_seconds(8192)
    print(f"One unit, cho_factor of order 8192, is {unit:.2f} s.")
    heading("Case", "Solver", "Time", "In units", "Memory")
    for name, case in [
        ("s = 1, n = 10^6", (1, 1, 10**6, "auto")),
        ("s = 1, α = 3, n = 10^5, 30 digits", (3, 1, 10**5, "30 digits")),
        ("s = 100, POD, n = 2^15", (1, 100, 2**15, "auto")),
    ]:
        solver, time, memory = in_new_process(measure, *case)
        report(name, solver, f"{time:.3g} s", f"{time / unit:.2g}", f"{memory:.2f} GB")


def plot() -> None:
    figure = Figure((10, 6.4), layout="constrained")
    panels = figure.subplots(2, 2, sharex="col", sharey="row").T
    ranges = {"cholesky": 14, "cg": 15, "tiles": 14, "fft": 20}
    for (times, memories), dim, crossover in zip(
        panels, (2, 100), (FFT_FROM, CG_FROM), strict=True
    ):
        for solver, top in ranges.items():
            if dim == 100 and solver == "fft":
                continue
            powers = [
                m
                for m in range(9, top + 1 - (dim == 100 and solver == "tiles"))
                if m < 17 or m % 2 == 0
            ]
            ns = [2**m for m in powers]
            _, time, memory = zip(
                *(in_new_process(measure, 1, dim, n, solver) for n in ns), strict=True
            )
            report(dim, solver, *(f"{t:.2g}" for t in time))
            times.loglog(ns, time, "o-", markersize=4, label=solver)
            memories.loglog(ns, memory, "o-", markersize=4)
        for axes in times, memories:
            axes.axvline(crossover, color="0.4", linestyle=":", label="auto leaves cholesky")
            axes.set_xscale("log", base=2)
            axes.grid(alpha=0.25)
        times.set_title("s = 2, γ = 1" if dim == 2 else "s = 100, the paper's POD gammas")
        times.legend()
        memories.set_xlabel("nodes, $n$")
    panels[0, 0].set_ylabel("seconds")
    panels[0, 1].set_ylabel("peak memory of the process, GB")
    figure.savefig("solvers.png", dpi=100)


if __name__ == "__main__":
    {(): structured, ("--plot",): plot}[tuple(sys.argv[1:])]()
