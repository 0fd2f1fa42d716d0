import numpy as np
import pytest

import kcub_num as kc

# Points 5, 100 and 1023, times 2^30, of QMCPy 2.4's DigitalNetB2(3, randomize=False, order="GRAY")
QMCPY = {
    2: [
        [1056964608, 117440512, 989855744],
        [237174784, 962265088, 995557376],
        [335551488, 564947968, 124431360],
    ],
    3: [
        [920649728, 517996544, 668991488],
        [260185600, 989240832, 174673408],
        [436506655, 31810967, 294497575],
    ],
}


@pytest.mark.parametrize("order", QMCPY)
def test_interlaced_nets_have_the_points_that_qmcpy_gave(order):
    points = kc.sobol_net(1024, 3, order, scramble=False)
    np.testing.assert_array_equal(points[[5, 100, 1023]] * 2**30, QMCPY[order])


@pytest.mark.slow
@pytest.mark.parametrize("order", [1, 2, 3])
def test_whole_nets_are_those_of_qmcpy(order):
    net = pytest.importorskip("qmcpy").DigitalNetB2(5, randomize=False, alpha=order, order="GRAY")
    expected = net.gen_samples(4096, warn=False)
    np.testing.assert_array_equal(kc.sobol_net(4096, 5, order, scramble=False), expected)


@pytest.mark.parametrize("order", [2, 3])
def test_scrambling_keeps_the_higher_order(order):
    def error(n):
        means = [np.exp(kc.sobol_net(n, 1, order, rng=seed)).mean() for seed in range(9)]
        return np.median(np.abs(np.array(means) - (np.e - 1)))

    assert error(1024) < error(16) / 64 ** (order - 0.25)
