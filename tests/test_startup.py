"""What a new process imports, and what it says while it compiles."""

import io
import subprocess
import sys
import time
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import ROOT, gamma_of

import kcub_num as kc
from kcub_num.construction import _interactions
from kcub_num.kernels._assembly import Assembler
from kcub_num.support import _jit, _notice

COMMAND = "from kcub_num.cli._app import app; app({!r}.split(), standalone_mode=False)"
SMALL = (
    "import kcub_num as kc; k = kc.SobolevKernel(2, [1, 1]); x = kc.cbc(64, [1, 1]).lattice(64); "
    "kc.optimal_rule(k, x); kc.worst_case_error(k, x); kc.sparse_grid(k, 1000)"
)


@pytest.mark.parametrize(
    ("code", "absent"),
    [
        ("import kcub_num; dir(kcub_num)", {"numpy", "scipy", "mpmath", "numba"}),
        (COMMAND.format("-h"), {"numpy", "scipy", "mpmath", "numba"}),
        (COMMAND.format("rule --n 64 --dim 2"), {"numba", "sympy", "matplotlib"}),
        (SMALL, {"numba", "sympy", "matplotlib"}),
    ],
    ids=["import", "help", "a small rule", "small problems"],
)
def test_heavy_libraries_wait_until_they_are_needed(code, absent):
    script = f"{code}\nimport sys; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, encoding="utf-8")
    assert not absent & set(loaded.splitlines()[-1].split())


def test_every_public_name_can_be_completed_and_imported():
    names = {}
    exec("from kcub_num import *", names)
    assert set(kc.__all__) == names.keys() - {"__builtins__"} <= set(dir(kc))
    with pytest.raises(AttributeError, match="nonsense"):
        _ = kc.nonsense


@pytest.mark.parametrize("kind", ["product", "POD", "SPOD", "subsets"])
@pytest.mark.parametrize("alpha", [1, 2, 7, 40])
def test_small_matrices_equal_the_compiled_ones(alpha, kind):
    kernel, x = kc.SobolevKernel(alpha, gamma_of(kind, 3)), np.random.default_rng(0).random((40, 3))
    compiled = Assembler(kernel.factors, kernel.factor.bounds, kernel.gamma, 1).square(x, 1)
    np.testing.assert_allclose(kernel.gram(x), compiled, rtol=2e-15)


@pytest.mark.parametrize("kind", ["product", "POD", "SPOD"])
def test_a_loop_gives_the_same_in_python_and_compiled(monkeypatch, kind):
    def states(budget):
        monkeypatch.setattr(_jit, "_INTERPRETED", budget)
        kernel = kc.SobolevKernel(1, gamma_of(kind, 4))
        found = _interactions.interactions(kernel.gamma, 50, kernel.factor.bounds)
        for omega in np.random.default_rng(0).normal(size=(3, 50)):
            found.add(omega)
        q, exponent = found.next_factor()
        return q.tolist(), exponent

    assert states(np.inf) == states(-1)


@pytest.mark.parametrize(
    ("terminal", "wait", "lines"), [(True, 0.3, 1), (True, 0, 0), (False, 0.1, 0)]
)
def test_only_a_terminal_is_told_of_a_long_compilation(monkeypatch, terminal, wait, lines):
    screen = type("Screen", (io.StringIO,), {"isatty": lambda self: terminal})()
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(_notice, "_MOMENT", 0.01 if wait else 60)
    notice, event = _notice.CompileNotice(), SimpleNamespace(data={"dispatcher": kc.cbc})
    for _ in range(2):
        notice.on_start(event)
        time.sleep(wait)
        notice.on_end(event)
    assert screen.getvalue().count("compiling") == lines
