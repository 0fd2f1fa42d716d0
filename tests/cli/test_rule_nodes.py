import json
from fractions import Fraction as F
from pathlib import Path

import numpy as np
import pytest
from helpers import agree, close

import kcub_num as kc
import kcub_sym as ks

NODES = [[F(1, 10), F(7, 10)], [F(3, 5), F(1, 5)], [F(9, 10), F(1)]]
WEIGHTS = [F(3, 10), F(1, 2), F(1, 5)]


@pytest.mark.parametrize(
    "text",
    [
        "x1,x2,weight\n0.1,0.7,0.3\n0.6,0.2,0.5\n0.9,1,0.2\n",
        "Weight;X2;y;X1\n0,3;0,7;5;0,1\n0,5;0,2;6;0,6\n0,2;1;7;0,9\n",
        ",u,v,label,weights\n0,1D-1,.7,a,.3\n1,6e-1,.2,b,.5\n2,0.90,1,c,.2\n",
    ],
)
def test_nodes_and_weights_are_taken_as_written(kcub, text):
    Path("x.csv").write_text(text)
    result = json.loads(
        kcub("rule --nodes x.csv --alpha 2 --digits 30 --json").stdout, parse_float=F
    )
    assert agree(result["wce"] ** 2, F(ks.optimal_rule(2, NODES).wce_squared), 28)
    assert agree(result["given_weight_wce"] ** 2, F(ks.wce_squared(2, NODES, WEIGHTS)), 28)
    fast = kcub.json("rule --nodes x.csv --alpha 2")
    assert fast["given_weight_wce"] == close(float(result["given_weight_wce"]), 1e-9)


@pytest.mark.parametrize(("flags", "out"), [("--design", "r.csv"), ("--nodes net2", "r.npz")])
def test_a_saved_rule_measures_as_its_optimum(kcub, flags, out):
    made = kcub.json(f"rule {flags} --n 4 --dim 2 --alpha 2 --out {out}")
    again = kcub.json(f"rule --nodes {out} --alpha 2")
    assert again["given_weight_wce"] == close(made["wce"], 1e-9)
    assert "given_weight_wce" not in made and made["z"] is None


def test_a_designed_lattice_can_be_made_again(kcub):
    made = kcub.json("rule --design-lattice --n 16 --dim 2 --alpha 2 --seed 2")
    lattice = kc.Lattice(made["z"], 16, made["shift"], made["tent"])
    assert lattice == kc.design_nodes(kc.SobolevKernel(2, [1, 1]), 16, rng=2, lattice=True)


def test_bare_nodes_and_their_first_rows(kcub):
    np.savetxt("x.txt", np.array(NODES, dtype=float))
    expected = kc.optimal_rule(kc.SobolevKernel(1, [1, 0.5]), NODES[:2]).wce
    assert kcub.json("rule --nodes x.txt --n 2 --decay 1")["wce"] == close(expected, 1e-12)


@pytest.mark.parametrize(
    ("text", "flags", "cause"),
    [
        ("a,b\n0.1,0.2\n0.3,1.5\n", "", "line 3, b: 1.5 is outside"),
        ("a\n0.1\n1.00000000000000000001\n", "--digits 20", "outside"),
        ("x1,weight\n0.1,0.5\n0.3,\n", "", "line 3, weight: no finite number"),
        ("x1,x3\n0.1,0.5\n", "", "skip or repeat"),
        ("weight\n0.1\n0.5\n", "", "no column holds coordinates"),
        ("x1,x2\n0.1,0.5\n", "--dim 3", "has 2 coordinates"),
        ("x1,x2\n0.1,0.5\n", "--n 2", "has 1 nodes"),
        ("x1,weight\n0.1,0.5\n0.3,0.5\n", "--n 1", "leave out --n"),
        ("x1\n0.1\n", "--seed 0", "--seed describes a lattice"),
        ("x1\n0.1\n", "--design", "only one of"),
        ("x1\n0.1\n", "--out x.csv", "is an input"),
    ],
)
def test_bad_input(kcub, text, flags, cause):
    Path("x.csv").write_text(text)
    kcub.refuses(f"rule --nodes x.csv {flags}", cause)
