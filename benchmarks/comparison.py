"""`integrate` against other tools, on textbook and published models. Takes half an hour.

Needs the extra ``bench``. Writes docs/models.md and its picture. With ``--again``, the peers'
results on the first two sets are taken from the last run. With ``--tuning``, the textbook models
and those with many inputs are from the tuning halves, and the page is printed instead.
"""

import argparse
import itertools
import math
import pickle
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import many_inputs
import matplotlib.pyplot as plt
import models
import numpy as np
import peers
import textbook
from common import row
from models import NAMES, SOBOL_G_DIM, Model
from references import Reference, by_sobol, reference
from threadpoolctl import threadpool_limits

import kcub_num as kc

DOCS = Path(__file__).parents[1] / "docs"
SAVED = Path(__file__).parents[1] / "build"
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
QMC_PEERS, QMC_RUNS = ("Sobol'", "Tent lattice"), 100  # for the models with many inputs
_DIMS = [len(many_inputs.MODELS[name].laws) for name in many_inputs.HELD_OUT]
INTRODUCTION = f"""# `integrate` on models

Which tool gives the best mean of a model from a few hundred runs? Here are three sets of models:

- **Textbook:** {len(textbook.HELD_OUT)} likelihoods, payoffs, failure measures, and outputs of \
differential equations, from
  `benchmarks/textbook.py`. None is a product. They are the half that kcub was not tuned on, though
  the tests hold its error bar to the turbine.
- **Published:** {len(NAMES)} models from the package UQTestFuns, with their own marginals \
(Sobol's G with s = {SOBOL_G_DIM}).
  kcub was tuned with these in view.
- **[Many inputs](#many-inputs):** {len(many_inputs.HELD_OUT)} models with {min(_DIMS)} to \
{max(_DIMS)} inputs, beside QMC rules alone.

[Accuracy](accuracy.md) has test families, rough ones too.

`python benchmarks/comparison.py` writes this page. The peers, in `benchmarks/peers.py`, are
scrambled Sobol' points, a tent lattice with equal weights, `scipy.integrate.cubature`, Gerstner and
Griebel's adaptive sparse grid on each marginal's Gauss rules, Tasmanian's adaptive global grid, and
OpenTURNS' sparse polynomial chaos with up to 300 terms. A dash means that a peer needs more
evaluations.

Errors are relative, and the root mean square of {RUNS} runs (3 for OpenTURNS). None counts as
smaller than the uncertainty of the reference. A case is a model at n = {SIZES[0]} or {SIZES[1]}.

- **Gain** is the best peer's error over ours, so below 1 is a loss.
- **Held** counts the runs whose error bar held the truth.
- **Width** is the mean bar over our error.
"""
MANY_INPUTS = f"""
## Many inputs

Distances, recurrences, extremes, options, queues, networks, and a function that is constant along
the axes through the centre, from `benchmarks/many_inputs.py`. They are the half that kcub was not
tuned on. The two peers have {QMC_RUNS} runs each. **Ratio** is our error over that of Sobol' \
points.
"""


def model(name: str) -> Model:
    return (textbook.MODELS | many_inputs.MODELS).get(name) or models.model(name)


def reference_of(name: str) -> Reference:
    return by_sobol(model(name)) if name in many_inputs.MODELS else reference(name, model(name))


def by_peers(case: tuple[str, int]) -> dict[str, list[float]]:
    problem, n, found = model(case[0]), case[1], {}
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        for name, (peer, runs) in PEERS.items():
            found[name] = [peer(problem, n, k) for k in range(runs)] if runs else [peer(problem, n)]
    return found


def by_qmc(case: tuple[str, int]) -> dict[str, list[float]]:
    problem, n = model(case[0]), case[1]
    return {name: [PEERS[name][0](problem, n, k) for k in range(QMC_RUNS)] for name in QMC_PEERS}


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
        "gain": np.nanmin([errors[name] for name in others]) / errors["kcub"],
        "held": np.sum(abs(ours[:, 0] - truth.value) <= ours[:, 1] + truth.uncertainty),
        "width": max(ours[:, 1].mean(), truth.uncertainty) / abs(truth.value) / errors["kcub"],
    }


def short(x: float) -> str:
    return f"{float(f'{x:.2g}'):,g}"


def figures(cells: dict, names: tuple[str, ...]) -> dict[str, str]:
    own = [cells[case] for case in itertools.product(names, SIZES)]
    gains, widths = (np.array([c[key] for c in own]) for key in ("gain", "width"))
    ours = np.reshape([c["errors"]["kcub"] for c in own], (len(names), -1))
    to_sobol = ours.ravel() / [c["errors"]["Sobol'"] for c in own]
    return {
        "Median gain": short(np.median(gains)),
        "Cases lost": f"{np.mean(gains < 1):.0%}",
        "Cases lost by more than 3 times": f"{np.mean(gains < 1 / 3):.0%}",
        "Least gain": short(gains.min()),
        "Our error over that of Sobol' points, in the median": short(np.median(to_sobol)),
        "The same at worst": short(to_sobol.max()),
        "Models whose error grew with n": str(np.sum(ours[:, 1] > ours[:, 0])),
        "Held": f"{np.mean([c['held'] for c in own]) / RUNS:.0%}",
        "Median width": short(np.median(widths)),
    }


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


def every_case(cells: dict, names: tuple[str, ...]) -> list[str]:
    lines = [row("Model", "n", "kcub", *PEERS, "Gain", "Held", "Width"), "|---" * 12 + "|"]
    for case in itertools.product(names, SIZES):
        c = cells[case]
        errors = ("–" if np.isnan(e) else f"{e:.0e}" for e in c["errors"].values())
        lines.append(row(*case, *errors, short(c["gain"]), c["held"], short(c["width"])))
    return lines


def against_qmc(cells: dict, names: tuple[str, ...]) -> list[str]:
    head = row("Model", "s", "n", "kcub", *QMC_PEERS, "Ratio", "Held", "Width")
    lines, ratios = [head, "|---" * 9 + "|"], []
    for name, n in itertools.product(names, SIZES):
        c = cells[name, n]
        ours, sobol, lattice = c["errors"].values()
        ratios.append([ours / sobol, lattice / sobol])
        errors = (f"{e:.1e}" for e in c["errors"].values())
        last = short(ours / sobol), c["held"], short(c["width"])
        lines.append(row(name, len(model(name).laws), n, *errors, *last))
    summary = [row("Error over that of Sobol' points", "kcub", "Tent lattice"), "|---" * 3 + "|"]
    summary.append(row("In the median", *map(short, np.median(ratios, axis=0))))
    summary.append(row("At worst", *map(short, np.max(ratios, axis=0))))
    return [MANY_INPUTS, *summary, "", *lines]


def page(
    cells: dict, references: dict[str, Reference], half: tuple[str, ...], wide: tuple[str, ...]
) -> str:
    first, second = figures(cells, half), figures(cells, NAMES)
    lines = [INTRODUCTION, "## Summary\n", row("", "Textbook", "Published"), "|---" * 3 + "|"]
    lines += [row(name, first[name], second[name]) for name in first]
    lines += ["\n## Textbook models\n", *every_case(cells, half), "\n## Published models\n"]
    lines.append("![Error against evaluations on three models](figures/models.png)\n")
    lines += [*every_case(cells, NAMES), *against_qmc(cells, wide), "\n## References\n"]
    lines.append(
        "From `benchmarks/references.py`. The cantilever has a pole 6.7 deviations from its mean "
        "depth,\nso its mean is that of the nodes within 5.2.\n"
    )
    lines += [row("Model", "Mean", "Uncertainty", "Method"), "|---" * 4 + "|"]
    for name, (value, uncertainty, method) in references.items():
        digits = math.ceil(math.log10(abs(value) / uncertainty)) + 1
        lines.append(row(name, f"{value:.{digits}g}", f"{uncertainty:.0e}", method))
    return "\n".join(lines) + "\n"


def main(again: bool, tuning: bool) -> None:
    half, wide = (own.TUNING if tuning else own.HELD_OUT for own in (textbook, many_inputs))
    names, saved = (*half, *NAMES), SAVED / f"peers-{'tuning' if tuning else 'held-out'}.pickle"
    cases = sorted({*itertools.product(names, SIZES), *itertools.product(DRAWN, DRAWN_SIZES)})
    with ProcessPoolExecutor() as pool:
        if not again:
            fresh = list(pool.map(reference_of, names)), list(pool.map(by_peers, cases))
            SAVED.mkdir(exist_ok=True)
            saved.write_bytes(pickle.dumps(fresh))
        truths, others = pickle.loads(saved.read_bytes())
        wide_cases = list(itertools.product(wide, SIZES))
        truths += pool.map(reference_of, wide)
        others += pool.map(by_qmc, wide_cases)
        cases += wide_cases
        ours = list(pool.map(by_kcub, cases))
    references = dict(zip((*names, *wide), truths, strict=True))
    triples = zip(cases, ours, others, strict=True)
    cells = {case: cell(own, other, references[case[0]]) for case, own, other in triples}
    if tuning:
        print(page(cells, references, half, wide))
    else:
        draw(cells)
        (DOCS / "models.md").write_text(page(cells, references, half, wide))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    for flag in "--again", "--tuning":
        parser.add_argument(flag, action="store_true")
    main(**vars(parser.parse_args()))
