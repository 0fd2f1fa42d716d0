"""Sparse grids in studies, and on the command line."""

import json
import math

import numpy as np
import pytest
from helpers import DATA, close, gamma_of

import kcub_num as kc
from kcub_num import mp
from kcub_num.studies import load_study, wce_study

KERNEL, SMOOTHER = kc.SobolevKernel(2, [1, 1, 1]), kc.SobolevKernel(4, [1, 1, 1])
NS = [6, 50, 406]


@pytest.fixture(scope="module")
def study():
    families = ["tent", "sparse", "sparse-even"]
    return wce_study(KERNEL, NS, nodes=families, measure=[2, 4], shifts=2, rng=0)


def test_the_errors_are_those_of_the_rules(study):
    rule = kc.sparse_grid(KERNEL, 50, graded=False)
    found = {name: float(errors[1]) for name, errors in study.errors.items()}
    assert found["sparse-even:optimal_in_H2"] == close(rule.wce, 1e-6)
    assert found["sparse-even:optimal_in_H4"] == close(rule.error_in(SMOOTHER), 1e-6)
    assert found["sparse-even:equal_in_H4"] == close(
        kc.worst_case_error(SMOOTHER, rule.nodes), 1e-6
    )


def test_rates_are_fitted_to_the_true_sizes(study):
    name = "sparse:optimal_in_H4"
    sizes = [len(kc.sparse_grid(KERNEL, n).weights) for n in NS]
    assert study.sizes[name] == sizes != NS == study.sizes["tent:equal_in_H2"] == study.ns
    logs = [math.log(error) for error in study.errors[name]]
    assert study.rates[name] == close(np.polyfit(np.log(sizes), logs, 1)[0], 1e-9)
    assert study.local_slopes[name] == close(np.diff(logs) / np.diff(np.log(sizes)), 1e-9)
    assert study.rate_intervals[name] is None
    assert study.plot().axes[3].lines[1].get_xdata().tolist() == sizes


def test_the_files_keep_the_sizes(study, tmp_path):
    for name in "s.json", "s.csv", "s.tex":
        study.save(tmp_path / name)
    assert load_study(tmp_path / "s.json").to_dict() == study.to_dict()
    table = np.genfromtxt(tmp_path / "s.csv", delimiter=",", names=True)
    assert table["sparsenodes"].tolist() == study.sizes["sparse:equal_in_H2"]
    assert {len(row) for row in [*study.table(), *study.rate_table()]} == {15}
    stored = load_study(DATA / "study-v3-sparse.json")
    assert stored.sizes["sparse:optimal_in_H2"] == [63, 399]


def test_a_checkpoint_may_gain_a_sparse_family(tmp_path):
    path = tmp_path / "s.json"
    wce_study(KERNEL, [8, 16], nodes=["sobol"], rng=0, checkpoint=path)
    assert json.loads(path.read_text())["version"] == 2
    wider = wce_study(KERNEL, [8, 16], nodes=["sobol", "sparse"], rng=0, checkpoint=path)
    assert load_study(path).errors == wider.errors


def test_two_sizes_that_give_one_grid_have_no_rate():
    assert set(wce_study(KERNEL, [405, 406], nodes="sparse").rates.values()) == {None}


def test_other_gammas_are_refused_before_any_work(tmp_path):
    kernel = kc.SobolevKernel(1, gamma_of("POD", 2))
    with pytest.raises(ValueError, match="product gammas"):
        wce_study(kernel, [8], nodes=["sobol", "sparse"], checkpoint=tmp_path / "s.json")
    assert not (tmp_path / "s.json").exists()


def test_the_commands(kcub):
    flags, rule = "--dim 3 --alpha 2 --n 50", kc.sparse_grid(KERNEL, 50)
    printed = kcub.json(f"rule {flags} --nodes sparse --out rule.npz")
    assert (printed["n"], printed["wce"]) == (len(rule.weights), rule.wce)
    assert printed["equal_weight_wce"] == close(kc.worst_case_error(KERNEL, rule.nodes), 1e-6)
    assert kc.load_rule("rule.npz").weights.tolist() == rule.weights.tolist()

    printed = kcub.json(f"rule {flags} --nodes sparse-even --digits 20 --normalize --enclose")
    even = mp.sparse_grid(KERNEL, 50, graded=False, normalize=True)
    assert [printed["wce"], *map(float, printed["enclosure"])] == close(
        [float(even.wce)] * 3, 1e-15
    )

    assert "Nodes of the sparse grids" in kcub(f"study {flags},99 --nodes tent,sparse").stdout
    assert "sparse: nodes" in kcub(f"study {flags},99 --nodes sparse").stdout
    kcub.refuses(f"rule {flags} --nodes sparse --tent", "does not go with a sparse grid")
    kcub.refuses(f"rule {flags} --nodes sparse --solver cg", "leave out --solver")
    kcub.refuses(f"rule {flags} --nodes sparse --order 1,1,2,6", "only for product gammas")
