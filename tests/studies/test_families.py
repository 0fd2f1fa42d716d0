import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction as F
from pathlib import Path

import numpy as np
import pytest
from helpers import DATA, agree, close

import kcub_num as kc
from kcub_num import mp, studies
from kcub_num.studies import _sweep
from kcub_num.studies._families import NAMES
from kcub_num.studies._rates import fitted_rate, rate_interval

KERNEL = kc.SobolevKernel(2, [1, 0.5])
POINTS = np.random.default_rng(0).random((16, 2))


def uniform(n, rng):
    return rng.random((n, 2))


def test_a_function_keeps_the_series_names_and_gives_its_own_errors():
    made = []

    def make(n, rng):
        made.append(uniform(n, rng))
        return made[-1]

    study = studies.wce_study(KERNEL, [8], nodes=make, shifts=3, rng=0, measure=[2, 3])
    rules = [kc.optimal_rule(KERNEL, nodes) for nodes in made]
    smoother = kc.SobolevKernel(3, [1, 0.5])
    squares = [kc.worst_case_error(smoother, rule.nodes, rule.weights) ** 2 for rule in rules]
    assert len(set(squares)) == 3
    assert float(study.errors["optimal_in_H3"][0]) == close(np.mean(squares) ** 0.5, 1e-6)


def test_every_named_family_is_the_same_alone_and_among_others():
    options = {"kernel": KERNEL, "ns": [2, 4], "shifts": 2, "rng": 5}
    errors = studies.wce_study(**options, nodes=list(NAMES)).errors
    assert len({errors[f"{name}:optimal_in_H2"][1] for name in NAMES}) == len(NAMES)
    assert min(NAMES, key=lambda name: errors[f"{name}:optimal_in_H2"][1]) == "designed"
    alone = studies.wce_study(**options, nodes="net2").errors
    assert alone["optimal_in_H2"] == errors["net2:optimal_in_H2"]
    plain = studies.wce_study(**options, tent=True).errors
    assert plain["equal_in_H2"] == errors["tent:equal_in_H2"]


def test_vectors_arrays_and_files(tmp_path):
    np.savetxt(tmp_path / "all.txt", POINTS)
    for n in 4, 8:
        np.save(tmp_path / f"own-{n}.npy", POINTS[:n])
    (tmp_path / "z.txt").write_text("1\n3\n")
    families = {
        "array": POINTS,
        "file": tmp_path / "all.txt",
        "files": str(tmp_path / "own-{n}.npy"),
        "pair": ("tent", [1, 3]),
        "vector file": f"tent:{tmp_path / 'z.txt'}",
        "plain": [1, 3],
    }
    study = studies.wce_study(KERNEL, [4, 8], nodes=families, shifts=[[0.1, 0.2], [0.3, 0.8]])
    last = {name: float(study.errors[f"{name}:optimal_in_H2"][1]) for name in families}
    assert last["array"] == last["file"] == last["files"]
    assert last["array"] == close(kc.optimal_rule(KERNEL, POINTS[:8]).wce, 1e-6)
    assert last["pair"] == last["vector file"] != last["plain"]
    assert study.rate_intervals["array:equal_in_H2"] is None
    assert study.rate_intervals["pair:equal_in_H2"] is not None


def test_digits_take_a_file_as_written(tmp_path):
    (tmp_path / "x.csv").write_text("x1,x2\n0.1,0.7\n0.6,0.2\n")
    study = studies.wce_study(KERNEL, [2], nodes=tmp_path / "x.csv", digits=30)
    exact = mp.optimal_rule(KERNEL, [[F(1, 10), F(7, 10)], [F(3, 5), F(1, 5)]]).wce
    assert agree(study.errors["optimal_in_H2"][0], exact, 29)


@pytest.mark.parametrize("rng", [0, None])
def test_a_checkpoint_grows_by_sizes_draws_and_families(tmp_path, monkeypatch, rng):
    solved, errors = [], _sweep._errors
    monkeypatch.setattr(_sweep, "_errors", lambda *job: solved.append(job) or errors(*job))
    options = {"rng": rng, "checkpoint": tmp_path / "s.json"}
    first = studies.wce_study(KERNEL, [4], nodes=["tent", uniform], shifts=2, **options)
    studies.wce_study(KERNEL, [4, 8], nodes=["sobol"], shifts=2, **options)
    unfinished = studies.load_study(tmp_path / "s.json")
    assert unfinished.errors["tent:equal_in_H2"][1] is None and unfinished.table()[2][1] == "-"
    unfinished.plot()
    last = studies.wce_study(KERNEL, [4, 8], nodes=["sobol", uniform, "tent"], shifts=3, **options)
    assert len(solved) == len(last.runs) == 18 and set(map(str, first.runs)) < set(
        map(str, last.runs)
    )


def test_changed_nodes_do_not_resume(tmp_path):
    def study(**nodes):
        return studies.wce_study(KERNEL, [4, 8], nodes=nodes, rng=0, checkpoint=tmp_path / "s")

    study(a=uniform, b=POINTS, c="sobol")
    stored = (tmp_path / "s").read_text()
    for changed, cause in [
        ({"a": lambda n, rng: uniform(n, rng) / 2}, "other nodes for a at n = 4"),
        ({"b": np.vstack([POINTS[:7], POINTS[9:]])}, "other nodes for b at n = 8"),
        ({"c": "halton"}, r"other settings \(nodes c\)"),
    ]:
        with pytest.raises(ValueError, match=cause):
            study(**changed)
    assert (tmp_path / "s").read_text() == stored


def test_workers_change_nothing():
    options = {"nodes": ["halton", lambda n, rng: uniform(n, rng)], "shifts": 2, "rng": 0}
    alone = studies.wce_study(KERNEL, [4, 8], **options)
    with ThreadPoolExecutor(2) as pool:
        assert studies.wce_study(KERNEL, [4, 8], **options, executor=pool) == alone


def test_a_study_of_version_2_opens_and_extends(tmp_path):
    path = shutil.copy(DATA / "study-v2.json", tmp_path)
    stored, families = (
        studies.load_study(path),
        {"tent": ("tent", [1, 3]), "own": POINTS, "s": "sobol"},
    )
    assert stored.to_dict()["errors"] == json.loads(Path(path).read_text())["errors"]
    longer = studies.wce_study(KERNEL, [4, 8, 16], nodes=families, shifts=2, rng=0, checkpoint=path)
    assert longer.between(4, 8).runs == stored.runs
    assert len(studies.load_study(path).runs) == 15


def test_the_interval_holds_the_true_rate_about_as_often_as_it_says():
    rng, ns, held = np.random.default_rng(0), [16, 64, 256], 0
    for _ in range(200):
        noise = 0.3 * rng.normal(size=(3, 4)) + 0.3 * rng.normal(size=4)
        rows = zip(ns, np.exp(2 * noise), strict=True)
        low, high = rate_interval({n: {k: F(v) / n**4 for k, v in enumerate(r)} for n, r in rows})
        held += low < -2 < high
    assert 180 <= held <= 198


def test_nodes_that_ignore_the_generator_get_no_interval():
    study = studies.wce_study(KERNEL, [4, 8], nodes=lambda n, rng: POINTS[:n], shifts=3)
    assert set(study.rate_intervals.values()) == {None}


def test_the_command_and_its_files(kcub):
    np.savetxt("my_own.csv", POINTS, delimiter=",")
    line = "study --dim 2 --nodes tent,q&a=sobol,my_own.csv --n 4..16 --shifts 2"
    printed = kcub(f"{line} --out s.csv --plot s.png").stdout
    assert "Optimal weights, error in H1" in printed and "95 % interval" in printed
    result, name = kcub.json(f"{line} --out s.csv"), "q&a:optimal_in_H1"
    header, *rows = (line.split(",") for line in Path("s.csv").read_text().splitlines())
    columns = dict(zip(header, np.array(rows, dtype=float).T, strict=True))
    slope = fitted_rate([8, 16], columns[name][1:])
    assert result["local_slopes"][name][1] == close(slope, 1e-4)
    assert columns[f"rate_local_{name}"][2] == close(slope, 1e-3)
    low, high = result["rate_intervals"][name]
    assert low < result["rates"][name] < high == close(columns[f"rate_high_{name}"][0], 1e-2)
    latex = kcub(f"{line} --latex").stdout
    assert r"q\&a: optimal in H1 & my\_own: equal in H1" in latex and r"$\pm " in latex
    kcub.refuses(f"{line} --out my_own.csv", "is an input")


def test_a_broken_net_is_warned_of():
    with pytest.warns(UserWarning, match="n = 6 is no power of two"):
        studies.wce_study(KERNEL, [4, 6], nodes="sobol")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"nodes": "sobel"}, "none of lattice, tent"),
        ({"nodes": []}, "empty"),
        ({"nodes": ["sobol", "sobol"]}, "two families"),
        ({"nodes": {"a:b": "sobol"}}, "cannot name"),
        ({"nodes": "sobol", "tent": True}, "does not fold"),
        ({"nodes": "sobol", "z": [1, 3]}, "has neither"),
        ({"nodes": POINTS[:5]}, "has 5 nodes, where n = 8"),
        ({"nodes": lambda n, rng: POINTS}, "has 16 nodes, where n = 8"),
        ({"nodes": {"big": lambda n, rng: 2 + POINTS[:n]}}, "big.*outside the unit cube"),
        ({"nodes": kc.Lattice([1, 3], 8)}, "not Lattice"),
        ({"nodes": "sobol", "ns": [8, 2**20]}, "no solver can finish"),
        ({"nodes": "designed", "ns": [8, 2**14]}, "too long"),
    ],
)
def test_bad_input_is_refused_before_any_work(options, cause, monkeypatch):
    monkeypatch.setattr(_sweep, "_errors", lambda *job: pytest.fail("work was done"))
    with pytest.raises((ValueError, TypeError), match=cause):
        studies.wce_study(KERNEL, **{"ns": [8]} | options)
