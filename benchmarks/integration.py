"""`integrate` against SciPy and QMCPy, at equal numbers of evaluations. Takes ten minutes.

Needs the extra ``bench``. Writes docs/accuracy.md. With ``--speed`` it prints times instead.
"""

import itertools
import math
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial, reduce
from pathlib import Path

import numpy as np
import peers
import qmcpy
from common import cholesky_seconds, heading, in_new_process, peak_bytes, report, row, seconds
from integrands import FAMILIES, ROUGH, SMOOTH, Integrand, integrand
from models import Model
from scipy import stats
from scipy.stats import qmc
from threadpoolctl import threadpool_limits

import kcub_num as kc
from kcub_num.studies import EllipticPDE, pde_gammas

RUNS, DIMS, SIZES = 10, (2, 4, 8, 20), (1024, 4096)
UNCERTAINTY = 1e-13  # relative, of the references that come from a quadrature
SEED = 1220  # of the integrands; the method was tuned on others
INTRODUCTION = f"""# Accuracy of `integrate`

Is `integrate` more accurate than quasi-Monte Carlo (QMC) on my kind of function? Usually by far if
the function is smooth and has few coordinates that matter. With a jump it usually loses. The
peers here are all QMC rules; [Models](models.md) has sparse grids too.

`python benchmarks/integration.py` writes this page. Each error is the root mean square of {RUNS}
runs with n evaluations, and at least 1e-13 of the integral. The integrands are in
`benchmarks/integrands.py`: coordinate j has the importance j^-1.5, in a random order. The peers are
SciPy's scrambled Sobol' points, and from QMCPy {qmcpy.__version__} a [tent-folded](lattices.md)
lattice, an order-2 digital net and Bayesian lattice cubature. The last loses the sign of a negative
integral, which is given back to it.

- **Gain** is the best peer's error over ours, so below 1 is a loss.
- **Held** counts the runs whose error bar held the truth.
- **Width** is the mean bar over our error.

## Summary

At n = 1024 and s = 2, 4 and 8: geometric means, with the range of the cases.

| Integrand | Gain | Held | Width |
|---|---|---|---|"""
EVERY_CASE = """
## Every case

| Integrand | s | n | kcub | Sobol' | Tent lattice | Order-2 net | Bayesian | Gain | Held | Width |
|---|---|---|---|---|---|---|---|---|---|---|"""


@cache
def pde_integrand(dim: int) -> Integrand:
    """The reference is a tensor Gauss rule, or for s > 8 a tent lattice with 2^19 nodes."""
    pde = EllipticPDE(dim)
    if dim > 8:
        nodes = kc.cbc(2**19, pde_gammas(dim), tent=True).lattice(2**19, tent=True).shifted(rng=0)
        return Integrand(lambda x: pde(x - 0.5), math.fsum(pde(nodes.points - 0.5)) / 2**19)
    rules = [np.polynomial.legendre.leggauss(m) for m in (10, 6, 5, 4, 3, 3, 3, 3)[:dim]]
    weights = reduce(np.kron, [w / 2 for _, w in rules])
    values = pde(np.array(list(itertools.product(*(x / 2 for x, _ in rules)))))
    return Integrand(lambda x: pde(x - 0.5), math.fsum(weights * values))


def bayesian(f: object, dim: int, n: int, seed: int) -> float:
    measure = qmcpy.Uniform(qmcpy.Lattice(dim, seed=seed))
    method = qmcpy.CubQMCBayesLatticeG(qmcpy.CustomFun(measure, f), 1e-300, n_init=n, n_limit=n)
    estimate, data = method.integrate()
    assert data.n_total == n
    return float(estimate)


def cell(case: tuple[str, int, int]) -> dict:
    family, dim, n = case
    f, exact = pde_integrand(dim) if family == "PDE" else integrand(family, dim, SEED)
    errors, bars = [], []
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        for seed in range(RUNS):
            ours = kc.integrate(f, 0, [1] * dim, n, seed)
            points = (
                qmc.Sobol(dim, bits=53, rng=seed).random(n),
                1 - abs(2 * qmcpy.Lattice(dim, seed=seed).gen_samples(n) - 1),
                qmcpy.DigitalNetB2(dim, seed=seed, alpha=2).gen_samples(n),
            )
            peers = [f(x).mean() for x in points] + [
                math.copysign(bayesian(f, dim, n, seed), exact)
            ]
            errors.append(np.subtract([ours.estimate, *peers], exact))
            bars.append(ours.error)
    floor = UNCERTAINTY * abs(exact)
    rms = np.maximum(np.sqrt(np.mean(np.square(errors), 0)), floor)
    held = np.sum(np.abs(errors)[:, 0] <= np.add(bars, floor))
    return {
        "rms": rms,
        "gain": rms[1:].min() / rms[0],
        "held": held,
        "width": max(np.mean(bars), floor) / rms[0],
    }


def large_budget(family: str, dim: int) -> tuple[float, float, float, float]:
    (f, exact), results = integrand(family, dim, SEED), []
    time = seconds(lambda: results.append(kc.integrate(f, 0, [1] * dim, 2**20, 0)), 1)
    equal = peers.tent_lattice(Model(f, [stats.uniform()] * dim), 2**20, 0)
    return abs(results[0].estimate - exact), abs(equal - exact), time, peak_bytes()


def accuracy() -> None:
    cases = list(itertools.product((*FAMILIES, "PDE"), DIMS, SIZES))
    with ProcessPoolExecutor() as pool:
        cells = dict(zip(cases, pool.map(cell, cases, chunksize=2), strict=True))

    def column(key: str, families: tuple[str, ...]) -> np.ndarray:
        return np.array(
            [c[key] for (f, s, n), c in cells.items() if f in families and s <= 8 and n == 1024]
        )

    def geometric(key: str, families: tuple[str, ...]) -> str:
        values = column(key, families)
        figures = np.exp(np.log(values).mean()), values.min(), values.max()
        return "{:,g} ({:,g} to {:,g})".format(*(float(f"{x:.2g}") for x in figures))

    summary = [
        ("Genz's four smooth families", SMOOTH),
        *((family, (family,)) for family in (*ROUGH, "discontinuous", "PDE")),
    ]
    lines = [INTRODUCTION]
    for name, families in summary:
        held = f"{column('held', families).mean() / RUNS:.0%}"
        lines.append(row(name, geometric("gain", families), held, geometric("width", families)))
    lines.append(EVERY_CASE)
    for case, c in cells.items():
        errors = (f"{e:.1e}" for e in c["rms"])
        lines.append(row(*case, *errors, f"{c['gain']:.3g}", c["held"], f"{c['width']:.1f}"))
    (Path(__file__).parents[1] / "docs" / "accuracy.md").write_text("\n".join(lines) + "\n")


def speed() -> None:
    runs = [partial(kc.integrate, integrand(f, 8, SEED).f, 0, [1] * 8, rng=0) for f in FAMILIES]
    slowest, unit = max(seconds(run, 3) for run in runs), cholesky_seconds(1024, 20)
    print(f"At s = 8 and n = 1024, at most {slowest:.2f} s, or {slowest / unit:.0f} cho_factors.")
    heading("At n = 2^20, one run", "Error", "Equal weights", "Time", "Memory")
    for family, dim in ("oscillatory", 2), ("Gaussian", 8), ("continuous", 8), ("corner peak", 20):
        error, equal, time, peak = in_new_process(large_budget, family, dim)
        report(
            f"{family}, s = {dim}",
            f"{error:.1e}",
            f"{equal:.1e}",
            f"{time:.0f} s",
            f"{peak / 1e9:.1f} GB",
        )


if __name__ == "__main__":
    {(): accuracy, ("--speed",): speed}[tuple(sys.argv[1:])]()
