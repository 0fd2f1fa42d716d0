import json
import math
from fractions import Fraction as F

import numpy as np
import pytest
from helpers import DATA, KINDS, SHIFT, close, gamma_of

import kcub_num as kc

LATTICE = kc.Lattice([1, 3], 8, SHIFT[:2], tent=True)
HUGE = kc.POD([1, 1, math.factorial(2000)], [F(1, math.factorial(2000)), 0.1])


def rule_for(gamma):
    return kc.optimal_rule(kc.SobolevKernel(2, gamma), LATTICE, normalize=True)


@pytest.mark.parametrize("gamma", [*(gamma_of(kind, 2) for kind in KINDS), HUGE])
def test_npz_keeps_everything(tmp_path, gamma):
    rule = rule_for(gamma)
    rule.save(tmp_path / "rule.npz")
    back = kc.load_rule(tmp_path / "rule.npz")
    assert (
        back.nodes.tobytes() + back.weights.tobytes()
        == rule.nodes.tobytes() + rule.weights.tobytes()
    )
    for name in "wce", "solver", "kernel", "lattice", "normalized":
        assert getattr(back, name) == getattr(rule, name)


@pytest.mark.parametrize(
    "resave",
    [
        str.encode,
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: ("My rule\n\n" + text.replace(",", ";").replace(".", ",")).encode("utf-8-sig"),
    ],
)
def test_csv_keeps_every_bit(tmp_path, resave):
    rule, path = rule_for([1, 1]), tmp_path / "rule.csv"
    rule.save(path)
    expected = np.column_stack([rule.nodes, rule.weights])
    assert np.array_equal(np.loadtxt(path, delimiter=",", skiprows=1), expected)
    path.write_bytes(resave(path.read_text()))
    back = kc.load_rule(path)
    assert np.array_equal(np.column_stack([back.nodes, back.weights]), expected)
    with pytest.raises(ValueError, match="worst_case_error"):
        _ = back.wce


def test_stored_files_of_version_1_still_open():
    expected, stored = rule_for(gamma_of("POD", 2)), kc.load_rule(DATA / "rule-v1.npz")
    assert (stored.kernel, stored.lattice) == (expected.kernel, LATTICE)
    assert stored.wce == close(expected.wce, 1e-10)
    np.testing.assert_allclose(stored.weights, expected.weights, rtol=1e-9)
    assert np.array_equal(kc.load_rule(DATA / "rule-v1.csv").weights, stored.weights)


def test_damaged_foreign_and_newer_files(tmp_path):
    (tmp_path / "cut.npz").write_bytes((DATA / "rule-v1.npz").read_bytes()[:300])
    (tmp_path / "cut.csv").write_text("x1,x2,weight\n0.5,0.5,0.5\n0.25,0.")
    (tmp_path / "other.csv").write_text("a,b\n1,2\n")
    np.savez(tmp_path / "other.npz", a=1)
    np.savez(tmp_path / "new.npz", about=json.dumps({"format": "kcub-rule", "version": 99}))
    causes = {"cut.npz": "cut short", "cut.csv": "line 3", "other.csv": "header"}
    for name, cause in (causes | {"other.npz": "not a kcub rule", "new.npz": "newer"}).items():
        with pytest.raises(kc.FileFormatError, match=cause):
            kc.load_rule(tmp_path / name)
