import pytest
from helpers import SHIFT, agree, prefer_iterations, slowly

import kcub_num as kc
from kcub_num import mp
from kcub_num.mp import _other_spaces

Z = (1, 182667)
SPACES = [kc.SobolevKernel(*space) for space in ((2, [1, 0.5]), (4, [1, 0.5]), (1, [2, 2]))]


@pytest.mark.parametrize("digits", [9, *slowly(3)])
@pytest.mark.parametrize(
    ("tent", "shift", "normalize"),
    [(True, SHIFT[:2], False), (False, SHIFT[:2], True), (True, None, True)],
)
def test_an_iteration_gives_the_errors_of_the_exact_weights(
    monkeypatch, tent, shift, normalize, digits
):
    kernel, lattice = SPACES[0], kc.Lattice(Z, 256, shift, tent)
    weights = mp.optimal_rule(kernel, lattice, 30, normalize).weights
    prefer_iterations(monkeypatch)
    monkeypatch.delattr(_other_spaces, "_from_exact_weights")
    errors = _other_spaces.optimal_errors(kernel, SPACES, lattice, normalize, digits)
    for space, error in zip(SPACES, errors, strict=True):
        assert agree(error, mp.worst_case_error(space, lattice, weights, 12), digits)


def test_a_problem_out_of_reach_is_refused_with_the_largest_n():
    with pytest.raises(kc.TooLargeError, match=r"Use n = 2\^18 or fewer"):
        mp.optimal_rule(SPACES[0], kc.Lattice(Z, 2**19, SHIFT[:2], tent=True))
