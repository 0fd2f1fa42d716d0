import numpy as np
import pytest
from helpers import CUBE, EXACT, A, close
from scipy import stats
from scipy.integrate import qmc_quad

import kcub_num as kc


def test_the_engine_inside_qmc_quad():
    def run():
        return qmc_quad(lambda x: np.exp(A @ x), *CUBE, qrng=kc.LatticeEngine(3, rng=1))

    result = run()
    assert result == run()
    assert 0 < result.standard_error < 2e-5
    assert abs(result.integral - EXACT) < 4 * result.standard_error


def test_the_engine_is_an_extensible_lattice():
    engine = kc.LatticeEngine(3, z=[1, 19, 47], rng=0)
    points = np.vstack([engine.random(16), engine.random(48)])
    lattice = kc.Lattice([1, 19, 47], 64, engine.shift, tent=True)
    np.testing.assert_allclose(
        np.unique(points, axis=0), np.unique(lattice.points, axis=0), atol=1e-15
    )
    assert np.array_equal(engine.reset().fast_forward(60).random(4), points[60:])
    with pytest.warns(UserWarning, match="power of two"):
        engine.reset().random(10)


def test_the_engine_keeps_scipys_contract():
    plain = kc.LatticeEngine(2, z=[1, 3], scramble=False, optimization=None)
    assert plain.scramble is False
    assert 0.99 < plain.random(8).max() < 1
    assert plain.reset().integers(l_bounds=0, u_bounds=4, n=8).max() == 3
    first, again = (kc.LatticeEngine(1, z=[1], seed=np.random.RandomState(1)) for _ in range(2))
    assert first.scramble is True
    assert np.array_equal(first.random(4), again.random(4))
    assert qmc_quad(lambda x: x[0], 0, 1, qrng=first).integral == close(0.5, 1e-5)
    assert kc.LatticeEngine(0, z=[1]).random(4).shape == (4, 0)
    moved = kc.LatticeEngine(2, z=[1, 1], rng=0, optimization="random-cd").random(8)
    fixed = kc.LatticeEngine(2, z=[1, 1], rng=0).random(8)
    assert stats.qmc.discrepancy(moved) < stats.qmc.discrepancy(fixed)


def test_scipys_distributions_sample_from_the_engine():
    sample = stats.Normal().sample((256, 2), rng=kc.LatticeEngine(1, rng=0))
    assert abs(sample.mean(0)).max() < 0.02 and abs(sample.std(0) - 1).max() < 0.03
