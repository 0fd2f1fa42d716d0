"""What users may have stored. ``python tests/release/samples.py FOLDER`` records a release."""

import contextlib
import json
import pickle
import sys
from fractions import Fraction as F
from pathlib import Path

import numpy as np
from scipy import stats

import kcub_num as kc
import kcub_sym as ks
from kcub_num import mp, studies

LATTICE = kc.Lattice([1, 3], 8, [F(1, 7), F(2, 11)], tent=True)
KERNEL = kc.SobolevKernel(2, kc.POD([1, 1, 2], [1, F(1, 4)]))
BOX = {"a": [0, 1], "b": [1, 3]}
# Each run of `integrate`, and the evaluations after which it was stopped.
CHECKPOINTS = {
    "among-the-probes": (BOX | {"n": 300}, 7),
    "stretched": (BOX | {"n": 300}, 60),
    "tolerance": (BOX | {"n": 1024, "rtol": 1e-4}, 150),
    "paper": (BOX | {"n": 64, "method": "paper"}, 30),
    "marginals": ({"measure": [stats.gamma(3), stats.Normal(mu=2, sigma=0.1)], "n": 64}, 30),
    "correlated": (
        {"measure": stats.multivariate_normal([9, 2], [[1, 0.1], [0.1, 0.04]]), "n": 64},
        30,
    ),
}
# Runs whose grids reach rules that another machine computes otherwise: f, its arguments, its
# integral, and the evaluations after which it was stopped.
GRID_CHECKPOINTS = {
    "fine-grid": (
        lambda x: np.cos(30 * x[0]) * np.exp(x[1]),
        {"a": [0, 0], "b": [1, 1], "n": 600},
        np.sin(30) / 30 * (np.e - 1),
        400,
    ),
    "own-polynomials": (
        lambda x: np.exp(-x[0] / 3) * (1 + x[1]) ** 3,
        {"measure": [stats.gamma(3), stats.beta(2, 2)], "n": 200},
        27 / 64 * 3.6,
        100,
    ),
    "infinite": (
        lambda x: np.exp(-(x[0] ** 2) - x[1]),
        {"a": [-np.inf, 0], "b": [np.inf, np.inf], "n": 400},
        np.sqrt(np.pi),
        200,
    ),
}
INPUTS = """
[load]
distribution = "lognormal"
mean = 100
sd = 20

[width]
distribution = "normal"
mean = 2
sd = 0.5
lower = 1

[life]
distribution = "weibull_min"
c = 1.5
scale = 3

[angle]
distribution = "triangular"
lower = 0
mode = 1
upper = 4
"""
PLACES = np.array([[0.1, 1.5], [0.8, 2.9]])  # at which the surrogate's predictions are recorded
STUDY = {"kernel": KERNEL, "ns": [4, 8, 16], "z": [1, 3], "shifts": 2, "rng": 0, "measure": [2, 4]}
STUDY_STOPS_AFTER = 3  # of six runs
BRIDGE = "Min(x, y) - x*y"
SPARSE = {"kernel": kc.KorobovKernel(1, [1, 1]), "ns": [8, 16], "nodes": ["sparse", "lattice"]}
FAMILIES = {"kernel": KERNEL, "ns": [4, 8], "nodes": ["tent", "sobol"], "shifts": 2, "rng": 0}


class Stop(Exception):
    pass


class Integrand:
    """By default √x₁ · x₂, a node at a time. It notes the nodes, and stops after `most`."""

    def __init__(self, most=None, f=lambda x: np.sqrt(x[0]) * x[1]):
        self.most, self.f, self.nodes = most, f, []

    def __call__(self, x):
        if len(self.nodes) == self.most:
            raise Stop
        self.nodes.append(tuple(x.tolist()))
        return self.f(x)


def kernels():
    """One of each family but the paper's."""
    return {
        "korobov": kc.KorobovKernel(2, [1, 0.5]),
        "cosine": kc.CosineKernel(2, [1, 0.5]),
        "anchored": kc.AnchoredKernel([1, 0.5], F(1, 3)),
        "discrepancy": kc.DiscrepancyKernel("MD", 2),
        "matern": kc.MaternKernel(1.5, [1, 2], "normal"),
        "gaussian": kc.GaussianKernel([0.25, 0.5]),
        "formula": kc.FormulaKernel(BRIDGE, "x", "y", [1, 0.5]),
    }


def objects():
    """One of each public type that holds data."""
    values = LATTICE.points.prod(axis=1)
    return {
        "lattice": LATTICE,
        "vector": kc.GeneratingVector([1, 3], 8),
        "product kernel": kc.SobolevKernel(1, [1, 0.5]),
        "POD kernel": KERNEL,
        "SPOD kernel": kc.SobolevKernel(1, kc.SPOD([1, 1, 2], [[1, 0.5]])),
        "subset kernel": kc.SobolevKernel(1, kc.SubsetWeights({(0, 1): 1}, 2)),
        "rule": kc.optimal_rule(KERNEL, LATTICE),
        "mp rule": mp.optimal_rule(KERNEL, LATTICE, 20),
        "exact rule": ks.optimal_rule(1, ks.lattice([1], 3)),
        "claim": ks.verify("gram-sum")[0],
        "enclosure": mp.enclose_optimal_error(KERNEL, LATTICE, 10),
        "interpolant": kc.interpolate(KERNEL, LATTICE, values),
        "result": kc.integrate(lambda x: x.prod(axis=1), **BOX, n=32, rng=0),
        "surrogate": kc.integrate(lambda x: np.exp(x.prod(axis=1)), **BOX, n=64, rng=0).surrogate,
        "mp interpolant": mp.interpolate(KERNEL, LATTICE, values, 20),
        "engine": kc.LatticeEngine(2, z=[1, 3], rng=0),
        "study": studies.wce_study(**STUDY),
        "pde": studies.EllipticPDE(2, h=0.25),
        "experiment": studies.reproduce_pde([1], 4, shifts=2, rng=0),
        "error": kc.PrecisionError("too few digits"),
        "mp grid": mp.sparse_grid(kernels()["formula"], 20, 12),
        **{f"{name} kernel": kernel for name, kernel in kernels().items()},
        **{f"{name} grid": kc.sparse_grid(kernel, 20) for name, kernel in kernels().items()},
    }


def _half_a_study(path):
    def stop_midway(label, done, total):
        if path.exists() and len(studies.load_study(path).runs) == STUDY_STOPS_AFTER:
            raise Stop

    with contextlib.suppress(Stop), kc.report_progress(stop_midway):
        studies.wce_study(**STUDY, checkpoint=path)


def quantiles(path):
    return {name: law.ppf([0.1, 0.5, 0.9]).tolist() for name, law in kc.read_inputs(path).items()}


def record(folder):
    from surface import facts

    folder.mkdir(parents=True)
    (folder / "surface.txt").write_text("\n".join(sorted(facts())) + "\n", "utf-8")
    stored = objects()
    (folder / "objects.pickle").write_bytes(pickle.dumps(stored, protocol=4))
    (folder / "pde.json").write_text(json.dumps(stored["experiment"].to_dict(), indent=1))
    _half_a_study(folder / "half-a-study.json")
    results = {}
    for name, (options, most) in CHECKPOINTS.items():
        options = options | {"vectorized": False, "rng": 0}
        with contextlib.suppress(Stop):
            kc.integrate(Integrand(most), **options, checkpoint=folder / f"{name}.db")
        whole = kc.integrate(Integrand(), **options)
        results[name] = {"estimate": whole.estimate, "error": whole.error, "n": whole.n_evals}
    for name, (f, options, _, most) in GRID_CHECKPOINTS.items():
        path = folder / f"{name}.db"
        with contextlib.suppress(Stop):
            kc.integrate(Integrand(most, f), **options, rng=0, vectorized=False, checkpoint=path)
    for suffix in "npz", "csv":
        stored["rule"].save(folder / f"rule.{suffix}")
    studies.wce_study(**FAMILIES, checkpoint=folder / "families.json")
    studies.wce_study(**SPARSE, shifts=2, rng=0, checkpoint=folder / "sparse.json")
    for name, kernel in kernels().items():
        kc.optimal_rule(kernel, LATTICE).save(folder / f"rule-{name}.npz")
    stored["surrogate"].save(folder / "surrogate.npz")
    results["surrogate"] = stored["surrogate"](PLACES).tolist()
    (folder / "inputs.toml").write_text(INPUTS.lstrip())
    results["inputs"] = quantiles(folder / "inputs.toml")
    (folder / "results.json").write_text(json.dumps(results, indent=1) + "\n")


if __name__ == "__main__":
    record(Path(sys.argv[1]))
