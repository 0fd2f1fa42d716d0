import math
from pathlib import Path

import numpy as np
import pytest
import skfem
from helpers import close
from skfem.helpers import dot, grad

from kcub_num.studies import EllipticPDE, pde_gammas


def test_the_quantity_of_interest_at_the_mean_coefficient():
    assert EllipticPDE(3)(np.zeros(3)) == pytest.approx(0.0350330195, abs=5e-11)


def test_against_assembling_and_solving_each_time():
    y = np.random.default_rng(0).random((19, 7)) - 0.5
    basis = skfem.Basis(skfem.MeshTri().refined(3), skfem.ElementTriP1())
    load = skfem.LinearForm(lambda v, w: w.x[0] * v).assemble(basis)

    def plain(y):
        def a(x):
            modes = (c / j**2 * np.prod(np.sin(j * np.pi * x), 0) for j, c in enumerate(y, 1))
            return 0.5 + 0.5 * sum(modes)

        matrix = skfem.BilinearForm(lambda u, v, w: a(w.x) * dot(grad(u), grad(v))).assemble(basis)
        u = skfem.solve(*skfem.condense(matrix, load, D=basis.get_dofs()))
        return skfem.Functional(lambda w: w.u).assemble(basis, u=u)

    np.testing.assert_allclose(EllipticPDE(7, 1 / 8)(y), [plain(row) for row in y], rtol=1e-13)


def test_second_order_convergence_to_a_manufactured_solution():
    y = 0.4

    def source(x):  # for u = sin(πx₁) sin(πx₂), where a = (1 + y u)/2
        (s1, s2), (c1, c2) = np.sin(np.pi * x), np.cos(np.pi * x)
        u = s1 * s2
        return np.pi**2 * ((1 + y * u) * u - y / 2 * ((c1 * s2) ** 2 + (s1 * c2) ** 2))

    errors = [EllipticPDE(1, 1 / m, source=source)([y]) - 4 / np.pi**2 for m in (10, 20, 40)]
    np.testing.assert_allclose(np.divide(errors[:-1], errors[1:]), 4, rtol=0.02)


def test_the_gammas_follow_the_papers_formula():
    from scipy.special import zeta

    lam = 1 / 1.9
    rho = math.sqrt(2 * zeta(2 * lam) / (2 * np.pi**2) ** lam)
    b = np.array([1, 1 / 9]) / (1 - zeta(2) / 2)
    assert float(pde_gammas(3).of([0, 2])) == close(
        (2 * np.prod(b / rho)) ** (2 / (1 + lam)), 1e-13
    )


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: EllipticPDE(2, 0.3), "1/m"),
        (lambda: EllipticPDE(2, 0.5)([[0.9, 0]]), "subtract 1/2"),
        (lambda: EllipticPDE(2, 0.5)([0, 0, 0]), "shape"),
    ],
)
def test_bad_input(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


@pytest.mark.slow
def test_the_quick_experiment(kcub):
    one, five = kcub.json("reproduce pde --quick --dims 1,5 --plot-unbiased u.png")["runs"]
    assert (one["mean"], five["mean"]) == pytest.approx((0.03538378, 0.03539828), abs=1e-8)
    assert (one["equal_rate"], one["optimal_rate"]) == pytest.approx((-1, -2), abs=0.15)
    errors = {name: series[-1] for name, series in five["unbiased_errors"].items()}
    assert errors["tent"] < errors["sum_to_one"] < errors["optimal"] < errors["equal"]
    assert errors["bias"] == close(errors["optimal"], 0.5)
    assert Path("u.png").stat().st_size > 10_000
    assert "-1.6 to -1.7" in kcub("reproduce pde --dims 2 --n-max 8").stdout
