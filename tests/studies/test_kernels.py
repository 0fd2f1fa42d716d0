"""The other kernels in designs, vectors, studies, files and commands."""

import json
import math
import pickle
from fractions import Fraction as F

import numpy as np
import pytest
from definitions import CASES
from helpers import DATA, agree, close, slowly
from scipy.special import ndtri

import kcub_num as kc
from kcub_num import mp, studies
from kcub_num.rules.design._objective import InFloats, InHigherPrecision

pytestmark = pytest.mark.filterwarnings("ignore:the optimal weights")
SOME = ["matern-normal", *slowly(*sorted(set(CASES) - {"matern-normal"}))]


@pytest.mark.parametrize("name", SOME)
def test_the_gradient_of_a_design_in_both_precisions(name):
    kernel, x = CASES[name].kernel(2), CASES[name].nodes(6, 2).astype(float)
    fast, precise = InFloats(kernel)(x), InHigherPrecision(kernel)(x)
    assert fast.value == pytest.approx(precise.value, abs=1e-6)
    assert np.abs(fast.gradient - precise.gradient).max() < 1e-5 * np.abs(fast.gradient).max()


@pytest.mark.parametrize("name", SOME)
def test_designed_nodes_beat_random_ones(name):
    kernel = CASES[name].kernel(2)
    others = [kc.optimal_rule(kernel, CASES[name].nodes(8, 2, seed)).wce for seed in range(9)]
    assert kc.optimal_rule(kernel, kc.design_nodes(kernel, 8, 0, steps=60)).wce < min(others)


@pytest.mark.slow
def test_the_design_for_the_star_discrepancy_is_the_known_optimum():
    nodes = kc.design_nodes(kc.DiscrepancyKernel("L2-star", 1), 4, 0)
    assert np.sort(nodes[:, 0]) == close(np.array([1, 3, 5, 7]) / 9, 1e-5)


@pytest.mark.parametrize("n", [31, 32, *slowly(60)])
@pytest.mark.parametrize("alpha", [1, 2, 3])
def test_cbc_minimises_the_korobov_error(alpha, n):
    gamma = [1, F(1, 2), F(1, 5)]
    z = kc.cbc(n, kc.KorobovKernel(alpha, gamma)).z.tolist()
    for dim in 2, 3:
        kernel = kc.KorobovKernel(alpha, gamma[:dim])
        units = (c for c in range(1, n) if math.gcd(c, n) == 1)
        least = min(kc.worst_case_error(kernel, kc.Lattice([*z[: dim - 1], c], n)) for c in units)
        assert kc.shift_averaged_error(z[:dim], n, kernel) == close(least, 2e-6)


def test_cbc_stays_good_where_its_scores_are_lost_in_rounding():
    kernel = kc.KorobovKernel(5, [1, 1])
    fibonacci = kc.worst_case_error(kernel, kc.Lattice([1, 2584], 4181))
    assert kc.worst_case_error(kernel, kc.cbc(4181, kernel).lattice(4181)) < 1.01 * fibonacci
    with pytest.raises(ValueError, match="not known with the tent"):
        kc.cbc(64, kernel, tent=True)


@pytest.mark.parametrize("name", ["korobov2", "anchored", "MD", "matern-normal", "Min(x, y) - x*y"])
def test_a_saved_rule_keeps_its_kernel(name, tmp_path):
    kernel = CASES[name].kernel(2, "SPOD")
    rule = kc.optimal_rule(kernel, CASES[name].nodes(5, 2))
    rule.save(tmp_path / "rule.npz")
    for again in kc.load_rule(tmp_path / "rule.npz"), pickle.loads(pickle.dumps(rule)):
        assert again.kernel == kernel and again.error_in(again.kernel) == close(rule.wce, 1e-6)


def test_a_stored_formula_is_not_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    stored = dict(np.load(DATA / "rule-v2.npz"))
    about = json.loads(stored["about"].item())
    about["kernel"]["formula"] = "open('made', 'w')"
    np.savez("rule.npz", **stored | {"about": json.dumps(about)})
    with pytest.raises(kc.FileFormatError, match="none of the functions"):
        kc.load_rule("rule.npz")
    assert not (tmp_path / "made").exists()


def test_the_files_of_the_versions_with_other_kernels():
    rule = kc.load_rule(DATA / "rule-v2.npz")
    assert rule.kernel == kc.FormulaKernel("Min(x, y) - x*y", "x", "y", [1, F(1, 3)])
    assert rule.error_in(rule.kernel) == close(rule.wce, 1e-6)
    stored = studies.load_study(DATA / "study-v3.json")
    fresh = studies.wce_study(
        kc.MaternKernel(1.5, [F(1, 2)]), [4, 8], [1], measure=[2, kc.AnchoredKernel([1], 0.5)]
    )
    assert stored.to_dict()["version"] == 3 and stored.table() == fresh.table()
    assert stored.settings == fresh.settings


def test_a_study_measures_in_any_space(tmp_path):
    kernel, lattice = kc.KorobovKernel(1, [1, 1]), kc.Lattice([1, 5], 13)
    spaces = {
        "korobov2": kc.KorobovKernel(2, [1, 1]),
        "CD": kc.DiscrepancyKernel("CD", 2),
        "gaussian": kc.GaussianKernel([1, 2]),
    }
    options = {
        "measure": [2, *list(spaces.values())[1:]],
        "digits": 12,
        "checkpoint": tmp_path / "study.json",
    }
    study, rule = (
        studies.wce_study(kernel, [13], [1, 5], **options),
        mp.optimal_rule(kernel, lattice),
    )
    for name, space in spaces.items():
        assert agree(study.errors[f"optimal_in_{name}"][0], rule.error_in(space), 12)
    assert study.runs == studies.wce_study(kernel, [13], [1, 5], **options).runs
    assert "korobov1" in study.plot().axes[0].get_title()


def test_a_study_takes_its_families_to_the_normal_measure():
    kernel = kc.GaussianKernel([1], "normal")
    errors = studies.wce_study(kernel, [5], [1]).errors["optimal_in_gaussian"]
    assert agree(errors[0], kc.optimal_rule(kernel, ndtri((np.arange(5) + 0.5) / 5)).wce, 6)
    with pytest.raises(ValueError, match="different integrals"):
        studies.wce_study(kernel, [5], measure=[2])


@pytest.mark.parametrize(
    ("flags", "kernel"),
    [
        ("--kernel korobov --alpha 2 --decay 2", kc.KorobovKernel(2, [1, F(1, 4)])),
        ("--kernel cosine", kc.CosineKernel(1, [1, 1])),
        ("--kernel anchored --anchor 1/2", kc.AnchoredKernel([1, 1], 0.5)),
        ("--kernel l2-star", kc.DiscrepancyKernel("L2-star", 2)),
        ("--kernel matern --nu 5/2 --lengths 0.5,2", kc.MaternKernel(2.5, [0.5, 2])),
        ("--kernel gaussian", kc.GaussianKernel([1, 1])),
        ("--kernel-formula Min(x,y)", kc.AnchoredKernel([1, 1])),
    ],
)
def test_the_commands_take_any_kernel(kcub, flags, kernel):
    wce = kc.optimal_rule(kernel, kc.Lattice([1, 5], 13)).wce
    assert kcub.json(f"rule --n 13 --z 1,5 {flags}")["wce"] == close(wce, 1e-6)
    _, optimal = kcub.json(f"study --n 13 --z 1,5 {flags}")["errors"].values()
    assert float(optimal[0]) == close(wce, 1e-5)


def test_the_commands_with_the_normal_measure_and_other_spaces(kcub, tmp_path):
    (tmp_path / "nodes.csv").write_text("\n".join(["x1", *(str(k / 2) for k in range(-10, 11))]))
    found = kcub.json("rule --nodes nodes.csv --kernel gaussian --law normal")
    assert (found["kernel"], found["wce"]) == ("gaussian", close(7.7801625e-9, 1e-6))
    errors = kcub.json("study --n 8 --dim 1 --measure H2,CD,matern2.5 --lengths 3")["errors"]
    assert [*errors][1::2] == ["optimal_in_H2", "optimal_in_CD", "optimal_in_matern2.5"]
    z = kcub.json("cbc --n 64 --dim 3 --kernel korobov --alpha 2")["z"]
    assert z == kc.cbc(64, kc.KorobovKernel(2, [1] * 3)).z.tolist()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--kernel spline", "the names are"),
        ("--kernel CD --gamma 1,2", "--gamma does not go with the kernel CD"),
        ("--kernel gaussian --alpha 2", "--alpha does not go"),
        ("--nu 1.5", "--nu does not go with the kernel sobolev"),
        ("--kernel matern --nu 2", "nu must be one of"),
        ("--kernel matern --lengths 1,2,3", "--lengths has 3 values"),
        ("--kernel matern --law beta", "'uniform' or 'normal'"),
        ("--kernel CD --kernel-formula x*y", "only one"),
        ("--kernel-formula x-y", "not symmetric"),
        ("--kernel-formula exit()", "none of the functions"),
    ],
)
def test_the_commands_refuse(kcub, flags, cause):
    kcub.refuses(f"rule --n 8 --dim 2 {flags}", cause)
