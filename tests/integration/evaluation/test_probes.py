import math

import numpy as np
import pytest
from helpers import Counted, holds, slowly
from scipy import stats
from scipy.integrate import quad

import kcub_num as kc

RATIO = quad(lambda t: 2 / np.sinc(t / 2 / np.pi) ** 2, 0, 1)[0]  # of x²/(1 − cos x) over [0, 1]


def fussy(x):
    if x.min() < 1e-7:
        raise RuntimeError("the mesh is degenerate")
    return np.exp(x[:, 0])


@pytest.mark.parametrize(
    ("f", "vectorized", "exact"),
    [
        (lambda x: x[:, 0] ** 2 / (1 - np.cos(x[:, 0])), True, RATIO),
        (lambda x: float(x[0]) ** 2 / (1 - math.cos(x[0])), False, RATIO),
        (fussy, True, math.e - 1),
        (lambda x: np.exp(x[:, 0]) if x.min() > 1e-7 else np.nan, True, math.e - 1),
        (lambda x: math.exp(x[0]) if x[0] > 1e-7 else None, False, math.e - 1),
    ],
    ids=["infinite", "division", "raises", "one nan", "none"],
)
def test_a_probe_never_ends_the_run(tmp_path, f, vectorized, exact):
    counted, options = Counted(f), {"vectorized": vectorized, "checkpoint": tmp_path / "run.db"}
    result, again = (kc.integrate(counted, 0, 1, 256, 0, **options) for _ in range(2))
    assert result.estimate == again.estimate == pytest.approx(exact, abs=1e-8)
    assert len(counted.rows) == 256


def test_cancellation_at_a_probe_draws_no_nodes_there():
    garbled = kc.integrate(lambda x: (1 - np.cos(x[:, 0])) / x[:, 0] ** 2, 0, 1, 256, 0)
    assert garbled.stretched == ()
    assert garbled.estimate == pytest.approx(
        quad(lambda t: np.sinc(t / 2 / np.pi) ** 2 / 2, 0, 1)[0]
    )


def test_a_failure_on_one_face_leaves_the_others_to_be_stretched():
    def f(x):
        return x[:, 0] ** 2 / (1 - np.cos(x[:, 0])) * np.sqrt(x[:, 1])

    result = kc.integrate(f, 0, [1, 1], 300, 0)
    assert result.stretched == (1,)
    # 1 − cos x itself loses five digits at the grid's first node.
    assert abs(result.estimate - RATIO * 2 / 3) < result.error + 1e-12 < 1e-9


@pytest.mark.parametrize("domain", [{"a": 1e12, "b": 1e12 + 1}, {"measure": stats.uniform(1e12)}])
def test_far_from_zero_no_node_rounds_onto_a_face(domain):
    result = kc.integrate(lambda x: np.log(x[:, 0] - 1e12), **domain, n=256, rng=0)
    assert result.estimate == pytest.approx(-1, abs=0.01)


def jump(t, c):
    return np.cos(t) * (t < c)


def kink(t, c):
    return np.cos(t) + 5 * np.maximum(t - c, 0)


def layer(t, c):
    return np.cos(t) + np.exp((t - 1) / (1 - c))


NEAR_AN_END = {
    jump: math.sin,
    kink: lambda c: math.sin(1) + 2.5 * (1 - c) ** 2,
    layer: lambda c: math.sin(1) + (1 - c),
}


@pytest.mark.parametrize("n", [256, *slowly(4096)])
def test_a_jump_that_only_a_probe_saw_does_not_converge(n):
    with pytest.warns(UserWarning, match="budget ended"):
        result = kc.integrate(lambda x: jump(x[:, 0], 0.998), 0, 1, n, 0, rtol=1e-8)
    assert not result.converged and holds(result, math.sin(0.998), 4 / n)


@pytest.mark.parametrize("g", NEAR_AN_END)
@pytest.mark.parametrize(
    ("dim", "c", "design"),
    [
        (1, 0.99999, "auto"),
        (1, 0.9999, "lattice"),
        (2, 0.9995, "auto"),
        *slowly((3, 0.998, "auto"), (2, 0.9999, "lattice")),
    ],
)
def test_the_bar_covers_what_a_probe_saw(g, dim, c, design):
    def f(x):
        return g(1 - x[:, 0], c) * np.exp(x[:, 1:].sum(1))

    result = kc.integrate(f, 0, [1] * dim, 320, 0, design=design)
    assert holds(result, NEAR_AN_END[g](c) * (math.e - 1) ** (dim - 1), 0.05)


def test_the_bar_covers_a_jump_between_two_nodes_of_the_grid():
    result = kc.integrate(lambda x: jump(x[:, 0], 0.99686), 0, 1, 300, 40)
    assert holds(result, math.sin(0.99686), 0.02)


def test_a_rare_event_that_a_probe_saw_does_not_converge():
    def f(x):
        return 1 + x[:, 0] + (x[:, 0] > 4)

    with pytest.warns(UserWarning, match="budget ended"):
        result = kc.integrate(f, measure=[stats.norm()], n=256, rng=0, rtol=1e-8)
    assert holds(result, 1 + stats.norm.sf(4), 0.01)


@pytest.mark.parametrize("side", [1e-2, 1e-4])
def test_the_bar_covers_a_corner_that_a_probe_saw(side):
    def f(x):
        return np.exp(x.sum(1)) + (x.sum(1) > 2 - side)

    assert holds(kc.integrate(f, 0, [1, 1], 256, 0), (math.e - 1) ** 2 + side**2 / 2, side)


def test_a_sum_that_lies_at_the_probes_has_no_bar():
    with pytest.warns(UserWarning, match="carry nearly the whole sum"):
        result = kc.integrate(lambda x: 1 / (1 + (1e9 * x[:, 0]) ** 2), 0, 1, 256, 0)
    assert result.error == math.inf


def test_cancellation_at_the_last_probe_costs_no_convergence():
    result = kc.integrate(lambda x: (1 - np.cos(x[:, 0])) / x[:, 0] ** 2, 0, 1, rng=0, rtol=1e-9)
    assert result.converged and result.n_evals < 128


def test_a_function_that_fails_everywhere_is_reported_with_its_node():
    with pytest.raises(ZeroDivisionError) as caught:
        kc.integrate(lambda x: 1 / 0, 0, 1, 256, vectorized=False)
    assert "at the node [0." in caught.value.__notes__[0]


@pytest.mark.parametrize("vectorized", [False, True])
def test_an_output_array_may_be_reused(vectorized):
    out = np.empty(1024)

    def f(x):
        return np.exp(x.ravel(), out=out[: x.size])

    result = kc.integrate(f, 0, 1, 256, 0, vectorized=vectorized, batch_size=1024)
    assert holds(result, math.e - 1, 1e-8)
