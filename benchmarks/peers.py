"""Other ways to a model's mean from at most n evaluations."""

import itertools
import math
from contextlib import suppress
from functools import cache, reduce

import numpy as np
from models import Model
from scipy.integrate import cubature
from scipy.special import ndtri
from scipy.stats import qmc

import kcub_num as kc
from kcub_num.integration.domains._measure import Measure
from kcub_num.integration.domains._variables import UNIFORM

_EDGE = 1e-16  # of the unit cube, where a quantile may be infinite
_MAX_CHAOS_DEGREE, _MAX_CHAOS_TERMS = 20, 300  # its time grows as the fourth power of the terms


def _on_the_cube(model: Model, u: np.ndarray) -> np.ndarray:
    return model.f(model.inputs(np.clip(u, _EDGE, 1 - _EDGE)))


def sobol(model: Model, n: int, seed: int) -> float:
    return _on_the_cube(model, qmc.Sobol(len(model.laws), bits=53, rng=seed).random(n)).mean()


@cache
def _vector(n: int, dim: int) -> kc.GeneratingVector:
    return kc.cbc(n, [min(1, 8 / dim)] * dim)


def tent_lattice(model: Model, n: int, seed: int) -> float:
    lattice = _vector(n, len(model.laws)).lattice(n, tent=True).shifted(rng=seed)
    return _on_the_cube(model, lattice.points).mean()


def scipy_cubature(model: Model, n: int) -> float:
    """The last estimate within the budget, by Gauss and Kronrod's rule or else Genz and Malik's."""
    dim, estimate = len(model.laws), math.nan
    if 2**dim > n:
        return estimate
    rule = "gk15" if 15**dim <= n else "genz-malik"
    for subdivisions in itertools.count():
        seen: set[tuple] = set()  # it asks for some nodes twice, which is not held against it

        def counted(u: np.ndarray, seen: set[tuple] = seen) -> np.ndarray:
            seen.update(map(tuple, u))
            return _on_the_cube(model, u)

        limits = (
            {"max_subdivisions": subdivisions, "rtol": 1e-15} if subdivisions else {"atol": 1e99}
        )
        result = cubature(counted, [0] * dim, [1] * dim, rule=rule, **limits)
        if len(seen) > n:
            break
        estimate = float(result.estimate)
        if result.subdivisions < subdivisions:
            break
    return estimate


def sparse_grid(model: Model, n: int) -> float:
    """Gerstner and Griebel's dimension-adaptive grid, on Gauss rules with 1, 3, 5, … nodes.

    The rules are each marginal's own; a lognormal one's are Hermite's in its logarithm.
    """
    variables, dim = Measure(model.laws).variables, len(model.laws)
    values: dict[tuple, float] = {}

    @cache
    def rule(j: int, level: int) -> tuple[list[float], np.ndarray]:
        nodes, weights, _ = variables[j].polynomials.gauss(2 * level + 1)
        return variables[j].probability(np.where(abs(nodes) < 1e-13, 0, nodes)).tolist(), weights

    @cache
    def tensor(index: tuple[int, ...]) -> float:
        rules = [rule(j, level) for j, level in enumerate(index)]
        nodes = list(itertools.product(*(u for u, _ in rules)))
        new = [node for node in dict.fromkeys(nodes) if node not in values]
        if len(values) + len(new) > n:
            raise ValueError("the budget is spent")
        values.update(zip(new, _on_the_cube(model, np.reshape(new, (-1, dim))), strict=True))
        return reduce(np.kron, [w for _, w in rules]) @ [values[node] for node in nodes]

    def surplus(index: tuple[int, ...]) -> float:
        corners = itertools.product(*([k, k - 1] if k else [0] for k in index))
        return math.fsum((-1) ** (sum(index) - sum(c)) * tensor(c) for c in corners)

    def moved(index: tuple[int, ...], j: int, step: int) -> tuple[int, ...]:
        return (*index[:j], index[j] + step, *index[j + 1 :])

    active, old = {(0,) * dim: surplus((0,) * dim)}, {}
    try:
        while True:
            index = max(active, key=lambda k: abs(active[k]) / math.prod(max(2 * v, 1) for v in k))
            old[index] = active.pop(index)
            for finer in (moved(index, j, 1) for j in range(dim)):
                if all(moved(finer, i, -1) in old for i in range(dim) if finer[i]):
                    active[finer] = surplus(finer)
    except ValueError:  # the end of the budget, of the model's domain, or of the rules
        return math.fsum([*old.values(), *active.values()])


def tasmanian(model: Model, n: int) -> float:
    """A global grid on Patterson's rules in the unit cube, refined by its own anisotropic fit.

    pip installs its libraries without their links, libtasmanian*.so and .so.8; make those by hand.
    """
    import Tasmanian

    grid = Tasmanian.makeGlobalGrid(len(model.laws), 1, 1, "level", "gauss-patterson")
    grid.setDomainTransform(np.tile([0.0, 1.0], (len(model.laws), 1)))
    estimate = math.nan
    with suppress(RuntimeError):  # its table of rules ends
        while grid.getNumLoaded() + grid.getNumNeeded() <= n:
            grid.loadNeededValues(_on_the_cube(model, grid.getNeededPoints())[:, None])
            estimate = float(grid.integrate()[0])
            grid.setAnisotropicRefinement("iptotal", max(n // 32, 1), 0)
    return estimate


def openturns_chaos(model: Model, n: int, seed: int) -> float:
    """Sparse polynomial chaos by least angle regression, on scrambled Sobol' points.

    Its inputs are the variables of `sparse_grid`, or their normal scores where the law has no name.
    """
    import openturns as ot

    ot.Log.Show(ot.Log.NONE)
    dim = len(model.laws)
    u = qmc.Sobol(dim, bits=53, rng=seed).random(n)
    is_uniform = [variable is UNIFORM for variable in Measure(model.laws).variables]
    x = np.where(is_uniform, 2 * u - 1, ndtri(u))
    law = ot.JointDistribution([ot.Uniform() if flat else ot.Normal() for flat in is_uniform])
    families = [ot.LegendreFactory() if flat else ot.HermiteFactory() for flat in is_uniform]
    order = ot.HyperbolicAnisotropicEnumerateFunction(dim, 0.75)
    size = min(n, math.comb(dim + _MAX_CHAOS_DEGREE, dim), _MAX_CHAOS_TERMS)
    basis = ot.FixedStrategy(ot.OrthogonalProductPolynomialFactory(families, order), size)
    selection = ot.LeastSquaresMetaModelSelectionFactory(ot.LARS(), ot.CorrectedLeaveOneOut())
    values = _on_the_cube(model, u)[:, None]
    chaos = ot.FunctionalChaosAlgorithm(x, values, law, basis, ot.LeastSquaresStrategy(selection))
    chaos.run()
    return ot.FunctionalChaosRandomVector(chaos.getResult()).getMean()[0]
