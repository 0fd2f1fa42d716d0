"""Threads share two libraries' precisions, and a forked child inherits their locks."""

import multiprocessing
import os
import threading
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction as F

import mpmath
import pytest
import sympy as sp
from helpers import agree

import kcub_num as kc
import kcub_sym as ks
from kcub_num import mp
from kcub_num.fixedpoint._balls import BallMatrix
from kcub_num.kernels._arithmetic import working_precision
from kcub_num.support._threads import _blas_limit


def test_formulas_are_built_on_four_threads():
    def build(k):
        return kc.FormulaKernel(f"exp(-{k}*(x - y)^2/7)", "x", "y", [1]).double_integral

    with mpmath.workprec(77), ThreadPoolExecutor(4) as pool:
        integrals = list(pool.map(build, range(1, 5)))
        assert mpmath.mp.prec == 77
    for k, integral in enumerate(integrals, 1):
        gaussian = ks.gaussian_factor(sp.sqrt(sp.Rational(7, 2 * k)))
        assert agree(integral, gaussian.double_integral, 30)


def test_the_exact_layers_quadrature_leaves_the_global_precision_alone(monkeypatch):
    monkeypatch.setattr(mpmath, "workdps", lambda *_: pytest.fail("it set the global precision"))
    x = sp.Symbol("x")
    assert ks.integrate(sp.log(x) / sp.sqrt(x), x) == -4


def solve_in_a_child():
    """Its exit status, which is None if it hangs."""

    def solve():
        rule = mp.optimal_rule(kc.GaussianKernel([1]), [F(1, 3), F(2, 3)])
        integral = kc.FormulaKernel("Min(x, y)/11", "x", "y", [1]).double_integral
        os._exit(0 if rule.wce > 0 and 33 * integral == 1 else 1)

    child = multiprocessing.get_context("fork").Process(target=solve)
    child.start()
    child.join(30)
    status = child.exitcode
    child.kill()
    return status


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system does not fork")
@pytest.mark.filterwarnings("ignore:This process.*multi-threaded")
def test_a_fork_while_another_thread_holds_every_lock():
    from kcub_sym.calculus._patience import in_turn

    holding, done = threading.Event(), threading.Event()

    def hold():
        cached = getattr(BallMatrix.strips, "lock", threading.Lock())  # Python 3.11 has one
        with working_precision(500), in_turn(), _blas_limit._lock.held(), cached:
            holding.set()
            done.wait()

    other = threading.Thread(target=hold)
    other.start()
    try:
        holding.wait()
        assert solve_in_a_child() == 0
    finally:
        done.set()
        other.join()
