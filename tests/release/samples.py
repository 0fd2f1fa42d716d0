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
STUDY = {"kernel": KERNEL, "ns": [4, 8, 16], "z": [1, 3], "shifts": 2, "rng": 0, "measure": [2, 4]}
STUDY_STOPS_AFTER = 3  # of six runs


class Stop(Exception):
    pass


class Integrand:
    """√x₁ · x₂, a node at a time. It notes the nodes, and stops after `most` of them."""

    def __init__(self, most=None):
        self.most, self.nodes = most, []

    def __call__(self, x):
        if len(self.nodes) == self.most:
            raise Stop
        self.nodes.append(tuple(x.tolist()))
        return np.sqrt(x[0]) * x[1]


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
        "engine": kc.LatticeEngine(2, z=[1, 3], rng=0),
        "study": studies.wce_study(**STUDY),
        "pde": studies.EllipticPDE(2, h=0.25),
        "experiment": studies.reproduce_pde([1], 4, shifts=2, rng=0),
        "error": kc.PrecisionError("too few digits"),
    }


def _half_a_study(path):
    def stop_midway(label, done, total):
        if path.exists() and len(studies.load_study(path).runs) == STUDY_STOPS_AFTER:
            raise Stop

    with contextlib.suppress(Stop), kc.report_progress(stop_midway):
        studies.wce_study(**STUDY, checkpoint=path)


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
    (folder / "results.json").write_text(json.dumps(results, indent=1) + "\n")


if __name__ == "__main__":
    record(Path(sys.argv[1]))
