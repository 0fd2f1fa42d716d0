import numpy as np
import pytest
from helpers import close, lattice_for

import kcub_num as kc
from kcub_num.solvers import _choose, _dense
from kcub_num.solvers._operator import FloatOperator
from kcub_num.solvers.lattice import _operator as lattice_operator


def test_auto_follows_structure_and_memory(monkeypatch):
    kernel, n = kc.SobolevKernel(1, [1, 1]), 2500
    plain, tent = lattice_for([1, 1], n), lattice_for([1, 1], n, tent=True)
    assert kc.optimal_rule(kernel, plain).solver == "fft"
    dense = kc.optimal_rule(kernel, tent)
    assert dense.solver == "cholesky"
    monkeypatch.setenv("KCUB_MEMORY_GB", "0.02")
    with pytest.raises(kc.TooLargeError):
        kc.optimal_rule(kernel, tent, solver="cholesky")
    tight = kc.optimal_rule(kernel, tent)
    assert (tight.solver, tight.wce) == ("tiles", close(dense.wce, 1e-6))
    monkeypatch.delenv("KCUB_MEMORY_GB")
    monkeypatch.setattr(_dense, "CG_FROM", 2000)
    assert kc.optimal_rule(kernel, tent).solver == "cg"


def test_auto_refuses_work_that_would_take_days():
    with pytest.raises(kc.TooLargeError, match="solver='tiles'"):
        kc.optimal_rule(kc.SobolevKernel(1, [1] * 4), kc.Lattice([1, 3, 5, 7], 2**18, 0.1, True))


def test_an_unconverged_iteration_raises_or_falls_back(monkeypatch):
    kernel, lattice = kc.SobolevKernel(1, [1, 1]), lattice_for([1, 1], 2100)
    monkeypatch.setattr(lattice_operator, "_MAX_STEPS", 3)
    with pytest.raises(kc.ConvergenceError, match="2 steps"):
        kc.optimal_rule(kernel, lattice, solver="fft")
    assert kc.optimal_rule(kernel, lattice).solver == "cholesky"


@pytest.mark.parametrize(
    ("solver", "dim", "tent", "cause"),
    [
        ("fft", 2, True, "no tent"),
        ("tent", 2, False, "with the tent"),
        ("tent", 4, True, "s = 2 or 3"),
        ("fft", 30, False, "too many"),
        ("semiseparable", 2, False, "s = 1"),
    ],
)
def test_a_forced_method_that_does_not_apply(solver, dim, tent, cause):
    with pytest.raises(ValueError, match=cause):
        kc.optimal_rule(
            kc.SobolevKernel(1, [1] * dim), kc.Lattice([1] * dim, 8, 0.1, tent), solver=solver
        )


def test_when_every_method_fails_the_first_cause_is_kept(monkeypatch):
    def diverge(self):
        raise kc.ConvergenceError("the iteration stalled. Use solver='auto'")

    monkeypatch.setattr(lattice_operator.SobolevLattice, "_unit_solution", diverge)
    with pytest.raises(
        kc.TooLargeError, match="fft failed: the iteration stalled. Use n"
    ) as caught:
        kc.optimal_rule(kc.SobolevKernel(1, [1, 1]), kc.Lattice([1, 182667], 2**18))
    assert "cg, since it would take days" in str(caught.value)


@pytest.mark.parametrize(
    ("reason", "seconds", "chosen"),
    [(None, 0, "new"), (None, 1, "cholesky"), ("no", 0, "cholesky")],
)
def test_a_new_operator_joins_by_its_cost_and_serves_every_operation(
    monkeypatch, reason, seconds, chosen
):
    class New(FloatOperator):
        name = "new"

        @classmethod
        def cost(cls, problem, work):
            return reason or seconds

        def inverse_times(self, right, tolerance=0):
            calls.append(self.work.task)
            return np.linalg.solve(self.columns(self.nodes.points), right)

    kernel, nodes, x, calls = kc.SobolevKernel(1, [1, 1]), kc.Lattice([1, 3], 8), [[0.3, 0.9]], []
    wce, power = kc.optimal_rule(kernel, nodes).wce, kc.power_function(kernel, nodes, x)
    monkeypatch.setattr(_choose, "OPERATORS", [*_choose.OPERATORS, New])
    rule = kc.optimal_rule(kernel, nodes)
    assert (rule.solver, rule.wce) == (chosen, close(wce, 1e-12))
    assert kc.interpolate(kernel, nodes, np.arange(8)).solver == chosen
    assert kc.power_function(kernel, nodes, x)[0] == close(power[0], 1e-12)
    assert set(calls) == ({"weights", "interpolant", "power"} if chosen == "new" else set())


def test_what_cannot_converge_is_refused_with_the_largest_n_that_would(kcub, monkeypatch):
    monkeypatch.setenv("KCUB_MEMORY_GB", "4")
    line = "rule --n 2^16 --z 1,182667,213731 --alpha 2"
    kcub.refuses(line, "Use n = 2^14 or fewer")
    kcub.refuses(line.replace("--alpha 2", "--alpha 4"), "Use n = 2^13 or fewer")
