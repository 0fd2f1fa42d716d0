import subprocess
import sys
from fractions import Fraction as F
from pathlib import Path

import pytest
from helpers import close, gamma_of

import kcub_num as kc

LATTICE = kc.Lattice([1, 7], 16)


def test_from_a_vector_file_to_a_saved_rule(kcub):
    kc.GeneratingVector([1, 19, 27, 11], 64).save("z.txt")
    line = "rule --vector z.txt --n 2^6 --dim 3 --decay 2 --seed 1 --tent --out rule.csv"
    lattice = kc.Lattice([1, 19, 27], 64, tent=True).shifted(rng=1)
    kernel = kc.SobolevKernel(1, gamma_of("product", 3))
    rule, printed = kc.optimal_rule(kernel, lattice), kcub.json(line)
    assert printed["wce"] == rule.wce
    assert printed["equal_weight_wce"] == kc.worst_case_error(kernel, lattice)
    assert kc.load_rule("rule.csv").weights.tolist() == rule.weights.tolist()
    assert f"{rule.wce:.5e}".replace("e-0", "e-") in kcub(line).stdout
    assert "past this vector's n_max" in kcub("rule --vector z.txt --n 128 --dim 2").stderr


@pytest.mark.parametrize(
    ("flags", "text", "gamma"),
    [
        ("", "", [1, 1]),
        ("--gamma 1,1/3", "", [1, F(1, 3)]),
        ("--decay 1.5", "", [1, 2**-1.5]),
        ("--decay 2 --order factorial", "", gamma_of("POD", 2)),
        ("--gamma 0.5 --order 1,2,7", "", kc.POD([1, 2, 7], [0.5, 0.5])),
        ("--gamma-file g", "# gammas\n1\n0.25\n", [1, 0.25]),
        (
            "--gamma-file g",
            '{"kind": "SPOD", "order": [1,1,2,6,24], "product": [[1, 0.5], [0.25, "1/32"]]}',
            gamma_of("SPOD", 2),
        ),
        (
            "--gamma-file g",
            '{"kind": "subsets", "dim": 2, "subsets": [[[0], 1], [[1], "1/3"], [[0, 1], 0.5]]}',
            gamma_of("subsets", 2),
        ),
    ],
)
def test_every_kind_of_gammas(kcub, flags, text, gamma):
    Path("g").write_text(text, encoding="utf-16")
    expected = kc.optimal_rule(kc.SobolevKernel(2, gamma), LATTICE).wce
    assert kcub.json(f"rule --z 1,7 --n 16 --alpha 2 {flags}")["wce"] == close(expected, 1e-10)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--dim 3", "only 2"),
        ("--gamma 1,-1", "negative"),
        ("--gamma nan", "not a number"),
        ("--dim 2 --gamma 1,1,1", "3 values"),
        ("--gamma 1 --decay 2", "only one of"),
        ("--seed -1", "--seed"),
        ("--alpha 0", "alpha"),
        ("--solver magic", "solver"),
        ("--gamma-file missing", "missing: No such file"),
        ("--out rule.txt", ".csv or .npz"),
        ("--out nowhere/rule.csv", "folder"),
        ("--n 2^40", "GB"),
    ],
)
def test_bad_input(kcub, flags, cause):
    kcub.refuses(f"rule --z 1,7 --n 16 {flags}", cause)


@pytest.mark.parametrize("arguments", [["-c", "import kcub_num"], ["-m", "kcub_num", "--help"]])
def test_start_up_loads_no_heavy_layer(arguments):
    command = [sys.executable, "-X", "importtime", *arguments]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    loaded = {line.rpartition("|")[2].strip().partition(".")[0] for line in log.splitlines()}
    assert "kcub_num" in loaded
    assert not loaded & {"sympy", "matplotlib", "kcub_sym"}
