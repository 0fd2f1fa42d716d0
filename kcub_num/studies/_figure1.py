"""Section 4.2 of the paper: lattice rules and kernel cubature on the PDE."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from kcub_num.construction._cbc import cbc
from kcub_num.files._atomic import PathLike
from kcub_num.kernels.families._sobolev import SobolevKernel
from kcub_num.lattices._vector import GeneratingVector
from kcub_num.rules._error import worst_case_error
from kcub_num.rules._optimal import optimal_rule
from kcub_num.studies._pde import EllipticPDE, pde_gammas
from kcub_num.studies._plots import draw_errors, new_figure, save_figure
from kcub_num.studies._rates import fitted_rate
from kcub_num.support._checks import Floats, Seed, integer, sequence
from kcub_num.support._progress import stage

FORMAT, VERSION = "kcub-pde", 1
_LARGEST_OWN_REFERENCE = 2**14
_PAPER_LABELS = {
    "equal": "QMC PDE",
    "optimal": "Kernel PDE",
    "equal_wce": "QMC WCE",
    "optimal_wce": "Kernel WCE",
}
_UNBIASED_LABELS = {
    "equal": "equal weights",
    "optimal": "optimal weights",
    "sum_to_one": "sum-to-one weights",
    "tent": "tent lattice, equal weights",
    "bias": "predicted bias, $e^2$ E[G]",
}


@dataclass(frozen=True)
class PDERun:
    """The experiment for one dimension. Errors are root mean squares over the shifts, one per n.

    `mean` is the unbiased reference for E[G(u)]. `errors` are Figure 1's four series, in which
    each rule is compared with its own entry of `references`; `unbiased_errors` use `mean`.
    """

    dim: int
    ns: list[int]
    mean: float
    mean_standard_error: float
    references: dict[str, float]
    errors: dict[str, list[float]]
    unbiased_errors: dict[str, list[float]]

    @property
    def rates(self) -> dict[str, float | None]:
        """The fitted rate of each series of `errors`."""
        return {name: fitted_rate(self.ns, series) for name, series in self.errors.items()}

    @property
    def unbiased_rates(self) -> dict[str, float | None]:
        """The fitted rate of each series of `unbiased_errors`."""
        return {name: fitted_rate(self.ns, series) for name, series in self.unbiased_errors.items()}


@dataclass(frozen=True)
class PDEExperiment:
    """One `PDERun` for each dimension, and what they share."""

    runs: tuple[PDERun, ...]
    settings: dict[str, Any]

    def to_dict(self) -> dict[str, Any]:
        """Everything, as JSON takes it."""
        runs = [
            {"equal_rate": run.rates["equal"], "optimal_rate": run.rates["optimal"]}
            | asdict(run)
            | {"rates": run.rates, "unbiased_rates": run.unbiased_rates}
            for run in self.runs
        ]
        return {"format": FORMAT, "version": VERSION, "settings": self.settings, "runs": runs}

    def plot(self, path: PathLike | None = None, *, unbiased: bool = False) -> Any:
        """Figure 1, or with `unbiased` all rules against the unbiased reference."""
        columns, rows = min(len(self.runs), 2), (len(self.runs) + 1) // 2
        figure = new_figure(5.2 * columns, 4.2 * rows)
        for index, run in enumerate(self.runs, 1):
            axes = figure.add_subplot(rows, columns, index)
            errors = run.unbiased_errors if unbiased else run.errors
            labels = _UNBIASED_LABELS if unbiased else _PAPER_LABELS
            draw_errors(axes, run.ns, {labels[name]: series for name, series in errors.items()})
            axes.set_title(f"s = {run.dim}")
            axes.set_ylabel(f"error, RMS over {self.settings['shifts']} shifts")
        if path is not None:
            save_figure(figure, path)
        return figure


def _one_shift(
    pde: EllipticPDE, vector: GeneratingVector, shift: Floats, ns: list[int]
) -> dict[str, list[float]]:
    """Estimates and worst-case errors for each n. Smaller lattices are subsets of the largest."""
    kernel, top = SobolevKernel(1, pde_gammas(pde.dim)), ns[-1]
    plain, tent = (
        pde(vector.lattice(top, pde.dim, shift=shift, tent=t).points - 0.5) for t in (False, True)
    )
    rows = []
    for n in ns:
        lattice, values = vector.lattice(n, pde.dim, shift=shift), plain[:: top // n]
        rule = optimal_rule(kernel, lattice)
        estimate = float(rule.apply(values))
        rows.append(
            {
                "equal": math.fsum(values) / n,
                "optimal": estimate,
                "sum_to_one": estimate / math.fsum(rule.weights),
                "tent": math.fsum(tent[:: top // n]) / n,
                "equal_wce": worst_case_error(kernel, lattice),
                "optimal_wce": rule.wce,
            }
        )
    return {name: [row[name] for row in rows] for name in rows[0]}


def _summary(dim: int, ns: list[int], table: Mapping[str, Floats], means: list[float]) -> PDERun:
    """`table` has the shape (shifts, sizes), and may end in a column for the paper's reference."""

    def rms(values: Floats) -> list[float]:
        return np.sqrt(np.mean(values[:, : len(ns)] ** 2, axis=0)).tolist()

    mean, own = float(np.mean(means)), table["equal"].shape[1] > len(ns)
    references = {k: float(table[k][:, -1].mean()) if own else mean for k in ("equal", "optimal")}
    errors = {name: rms(table[name] - references.get(name, 0)) for name in _PAPER_LABELS}
    unbiased = {name: rms(table[name] - mean) for name in _UNBIASED_LABELS if name in table}
    unbiased["bias"] = rms(table["optimal_wce"] ** 2 * mean)
    spread = float(np.std(means, ddof=1) / math.sqrt(len(means)))
    return PDERun(dim, ns, mean, spread, references, errors, unbiased)


def reproduce_pde(
    dims: Iterable[int] = (1, 5, 20, 100),
    n_max: int = 2**10,
    *,
    shifts: int = 8,
    h: float = 2**-5,
    rng: Seed = None,
) -> PDEExperiment:
    """The paper's Figure 1 for n = 2, 4, … up to `n_max`, and the same rules without its bias.

    The paper's references are each rule's own mean at 4 `n_max`; past n_max = 2^12 the unbiased
    one stands in. That one uses equal weights on tent lattices, with shifts of their own.
    """
    dims = [integer(dim, "dim", 1) for dim in sequence(dims, "dims")]
    ns = [2**m for m in range(1, integer(n_max, "n_max", 4).bit_length())]
    shifts, generator = integer(shifts, "shifts", 2), np.random.default_rng(rng)
    sizes = ns + [4 * ns[-1]] * (4 * ns[-1] <= _LARGEST_OWN_REFERENCE)
    fine, gamma = min(16 * ns[-1], max(4 * ns[-1], 2**18)), pde_gammas(max(dims))
    vector, fine_vector = cbc(sizes[-1], gamma, 2), cbc(fine, gamma, tent=True)
    offsets = generator.random((max(dims), shifts, 2))
    runs: list[PDERun] = []
    with stage("The PDE experiment", len(dims) * shifts) as report:
        for dim in dims:
            pde, results, means = EllipticPDE(dim, h), [], []
            for shift, other in offsets[:dim].transpose(1, 2, 0):
                results.append(_one_shift(pde, vector, shift, sizes))
                nodes = fine_vector.lattice(fine, dim, shift=other, tent=True)
                means.append(math.fsum(pde(nodes.points - 0.5)) / fine)
                report(len(runs) * shifts + len(results))
            table = {name: np.array([result[name] for result in results]) for name in results[0]}
            runs.append(_summary(dim, ns, table, means))
    settings = {"h": float(h), "shifts": shifts, "z": vector.z.tolist(), "unbiased_n": fine}
    settings["reference_n"] = sizes[-1] if sizes != ns else None
    return PDEExperiment(tuple(runs), settings)
