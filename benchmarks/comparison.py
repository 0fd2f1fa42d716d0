"""`integrate` against other tools, on published models. Takes ten minutes.

Needs the extra ``bench``. Writes docs/models.md and its picture. With ``--again``, only kcub is
run, and the peers' results are taken from the last whole run.
"""

import itertools
import math
import pickle
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import peers
from common import row
from models import NAMES, SOBOL_G_DIM, model
from references import Reference, reference
from threadpoolctl import threadpool_limits

import kcub_num as kc

DOCS = Path(__file__).parents[1] / "docs"
SAVED = Path(__file__).parents[1] / "build" / "peers.pickle"
SIZES, DRAWN_SIZES, RUNS = (256, 1024), (64, 128, 256, 512, 1024), 10
DRAWN = ("Borehole", "Piston", "RobotArm")
# Each with its count of random runs, or None if it is deterministic.
PEERS = {
    "Sobol'": (peers.sobol, RUNS),
    "Tent lattice": (peers.tent_lattice, RUNS),
    "SciPy": (peers.scipy_cubature, None),
    "Sparse grid": (peers.sparse_grid, None),
    "Tasmanian": (peers.tasmanian, None),
    "OpenTURNS": (peers.openturns_chaos, 3),
}
CASES = sorted({*itertools.product(NAMES, SIZES), *itertools.product(DRAWN, DRAWN_SIZES)})
INTRODUCTION = f"""# `integrate` on published models

Which tool gives the best mean of an engineering model from a few hundred runs? Here are thirteen
models from the package UQTestFuns, with their own marginals (Sobol's G with s = {SOBOL_G_DIM}).
kcub's constants were chosen with these models in view, among others, so expect a little less on
yours. [Accuracy](accuracy.md) has test families, rough ones too.

`python benchmarks/comparison.py` writes this page. The peers, in `benchmarks/peers.py`, are
scrambled Sobol' points, a tent lattice with equal weights, `scipy.integrate.cubature`, Gerstner and
Griebel's adaptive sparse grid on each marginal's Gauss rules, Tasmanian's adaptive global grid, and
OpenTURNS' sparse polynomial chaos with up to 300 terms. A dash means that a peer needs more
evaluations.

Errors are relative, and the root mean square of {RUNS} runs (3 for OpenTURNS). None counts as
smaller than the uncertainty of the reference. **Gain** is the best peer's error over ours, so below
1 is a loss. **Held** counts the runs whose bar held the truth, and **width** is the mean bar over
our error.

![Error against evaluations on three models](figures/models.png)
"""


def by_peers(case: tuple[str, int]) -> dict[str, list[float]]:
    problem, n, found = model(case[0]), case[1], {}
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        for name, (peer, runs) in PEERS.items():
            found[name] = [peer(problem, n, k) for k in range(runs)] if runs else [peer(problem, n)]
    return found


def by_kcub(case: tuple[str, int]) -> np.ndarray:
    (f, laws), n = model(case[0]), case[1]
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        results = [kc.integrate(f, measure=laws, n=n, rng=100 + seed) for seed in range(RUNS)]
    return np.array([(result.estimate, result.error) for result in results])


def cell(ours: np.ndarray, others: dict[str, list[float]], truth: Reference) -> dict:
    def rms(estimates: object) -> float:
        error = np.sqrt(np.mean(np.square(np.subtract(estimates, truth.value))))
        return np.maximum(error, truth.uncertainty) / abs(truth.value)

    errors = {"kcub": rms(ours[:, 0])} | {name: rms(found) for name, found in others.items()}
    return {
        "errors": errors,
        "gain": np.nanmin([errors[name] for name in PEERS]) / errors["kcub"],
        "held": np.sum(abs(ours[:, 0] - truth.value) <= ours[:, 1] + truth.uncertainty),
        "width": max(ours[:, 1].mean(), truth.uncertainty) / abs(truth.value) / errors["kcub"],
    }


def short(x: float) -> str:
    return f"{float(f'{x:.2g}'):,g}"


def summary(cells: list[dict]) -> list[str]:
    def geometric(values: list[float]) -> str:
        return short(math.exp(np.nanmean(np.log(values))))

    against = ([c["errors"][name] / c["errors"]["kcub"] for c in cells] for name in PEERS)
    gains = [c["gain"] for c in cells]
    return [
        "## Summary\n",
        "The peer's error over ours, as a geometric mean over the cases that it can do:\n",
        row("The best for each case", *PEERS),
        "|---" * (len(PEERS) + 1) + "|",
        row(geometric(gains), *map(geometric, against)),
        f"\nLosses by more than 10 times: {sum(gain < 0.1 for gain in gains)} of {len(cells)} "
        f"cases. The bar held in {np.mean([c['held'] for c in cells]) / RUNS:.0%} of the runs, and "
        f"its width is {geometric([c['width'] for c in cells])} (geometric mean).",
    ]


def draw(cells: dict) -> None:
    figure, panels = plt.subplots(1, len(DRAWN), figsize=(11, 3.8), layout="constrained")
    for name, panel in zip(DRAWN, panels, strict=True):
        for tool in "kcub", *PEERS:
            style = {"color": "black", "linewidth": 2.5, "zorder": 3} if tool == "kcub" else {}
            errors = [cells[name, n]["errors"][tool] for n in DRAWN_SIZES]
            panel.loglog(DRAWN_SIZES, errors, "o-", markersize=4, label=tool, **style)
        panel.set(title=f"{name}, s = {len(model(name).laws)}", xlabel="evaluations")
        panel.set_xticks(DRAWN_SIZES, map(str, DRAWN_SIZES))
        panel.minorticks_off()
    panels[0].set_ylabel("relative error")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center")
    figure.savefig(DOCS / "figures" / "models.png", dpi=100)


def page(cells: dict, references: dict[str, Reference]) -> str:
    shown = {case: cells[case] for case in itertools.product(NAMES, SIZES)}
    lines = [INTRODUCTION, *summary(list(shown.values())), "\n## Every case\n"]
    lines += [row("Model", "n", "kcub", *PEERS, "Gain", "Held", "Width"), "|---" * 12 + "|"]
    for case, c in shown.items():
        errors = ("–" if np.isnan(e) else f"{e:.0e}" for e in c["errors"].values())
        lines.append(row(*case, *errors, short(c["gain"]), c["held"], short(c["width"])))
    lines.append("\n## References\n")
    lines.append(
        "From `benchmarks/references.py`. The cantilever has a pole 6.7 deviations from its mean "
        "depth,\nso its mean is that of the nodes within 5.2.\n"
    )
    lines += [row("Model", "Mean", "Uncertainty", "Method"), "|---" * 4 + "|"]
    for name, (value, uncertainty, method) in references.items():
        digits = math.ceil(math.log10(abs(value) / uncertainty)) + 1
        lines.append(row(name, f"{value:.{digits}g}", f"{uncertainty:.0e}", method))
    return "\n".join(lines) + "\n"


def main(again: bool) -> None:
    with ProcessPoolExecutor() as pool:
        if not again:
            fresh = list(pool.map(reference, NAMES)), list(pool.map(by_peers, CASES))
            SAVED.parent.mkdir(exist_ok=True)
            SAVED.write_bytes(pickle.dumps(fresh))
        ours = list(pool.map(by_kcub, CASES))
    truths, others = pickle.loads(SAVED.read_bytes())
    references = dict(zip(NAMES, truths, strict=True))
    triples = zip(CASES, ours, others, strict=True)
    cells = {case: cell(own, other, references[case[0]]) for case, own, other in triples}
    draw(cells)
    (DOCS / "models.md").write_text(page(cells, references))


if __name__ == "__main__":
    main({(): False, ("--again",): True}[tuple(sys.argv[1:])])
