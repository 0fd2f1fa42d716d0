"""What users stored with a release opens whole, and unfinished work resumes."""

import json
import pickle
import shutil
import sqlite3
from contextlib import closing

import mpmath
import numpy as np
import pytest
from helpers import RELEASES, agree, close, holds
from release import samples
from scipy.spatial import KDTree

import kcub_num as kc
from kcub_num import studies
from kcub_num.studies import _sweep

pytestmark = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


def rows_of(path):
    with closing(sqlite3.connect(path)) as connection:
        return set(connection.execute("SELECT position, node, real FROM evaluations"))


@pytest.mark.parametrize("name", samples.CHECKPOINTS)
def test_a_checkpoint_resumes_without_repeating_an_evaluation(release, name, tmp_path):
    options, stopped_after = samples.CHECKPOINTS[name]
    path = shutil.copy(release / f"{name}.db", tmp_path)
    before, f = rows_of(path), samples.Integrand()
    result = kc.integrate(f, **options, vectorized=False, checkpoint=path)
    released = json.loads((release / "results.json").read_text())[name]
    assert len(before) == min(stopped_after, released["n"])  # a tolerance may have ended it
    assert len(f.nodes) + len(before) == result.n_evals == released["n"]
    assert not set(f.nodes) & {tuple(json.loads(node)) for _, node, _ in before}
    assert before <= rows_of(path) and len(rows_of(path)) == result.n_evals
    assert result.estimate == pytest.approx(released["estimate"], abs=released["error"])


def sample_file(release, name, folder):
    if not (release / name).exists():
        pytest.skip("this release has no such sample")
    return shutil.copy(release / name, folder)


# The second file of each run is from the same release under NumPy 2.5, which took Gauss's rules.
@pytest.mark.parametrize("suffix", [".db", "-gauss.db"])
@pytest.mark.parametrize("name", samples.GRID_CHECKPOINTS)
def test_a_grid_resumes_on_the_rules_that_it_was_begun_with(release, name, suffix, tmp_path):
    function, options, exact, stopped_after = samples.GRID_CHECKPOINTS[name]
    path, f = sample_file(release, name + suffix, tmp_path), samples.Integrand(f=function)
    stored = [json.loads(node) for _, node, _ in rows_of(path)]
    result = kc.integrate(f, **options, vectorized=False, checkpoint=path)
    assert len(f.nodes) + stopped_after == result.n_evals == options["n"]
    assert KDTree(stored).query(f.nodes)[0].min() > 1e-6
    assert holds(result, exact, 1e-3 if name == "infinite" else 1e-9)


def test_rules_open_whole(release, tmp_path):
    fresh = kc.optimal_rule(samples.KERNEL, samples.LATTICE)
    whole = kc.load_rule(sample_file(release, "rule.npz", tmp_path))
    table = kc.load_rule(release / "rule.csv")
    assert (whole.kernel, whole.lattice) == (fresh.kernel, fresh.lattice)
    assert whole.wce == close(fresh.wce, 1e-9)
    for rule in whole, table:
        np.testing.assert_array_equal(rule.nodes, fresh.nodes)
        np.testing.assert_allclose(rule.weights, fresh.weights, rtol=1e-9)


def test_rules_of_every_kernel_open_whole(release, tmp_path):
    for name, kernel in samples.kernels().items():
        stored = kc.load_rule(sample_file(release, f"rule-{name}.npz", tmp_path))
        fresh = kc.optimal_rule(kernel, samples.LATTICE)
        assert (stored.kernel, stored.lattice) == (kernel, samples.LATTICE)
        assert stored.wce == close(fresh.wce, 1e-6)
        np.testing.assert_allclose(stored.weights, fresh.weights, rtol=1e-6)


def test_a_surrogate_predicts_as_it_did(release, tmp_path):
    model = kc.load_surrogate(sample_file(release, "surrogate.npz", tmp_path))
    released = json.loads((release / "results.json").read_text())["surrogate"]
    assert model(samples.PLACES) == close(released, 1e-6)


def test_an_inputs_file_gives_the_same_laws(release, tmp_path):
    found = samples.quantiles(sample_file(release, "inputs.toml", tmp_path))
    released = json.loads((release / "results.json").read_text())["inputs"]
    assert list(found) == list(released)
    np.testing.assert_allclose(list(found.values()), list(released.values()), rtol=1e-12)


def test_a_study_of_families_needs_no_new_run(release, tmp_path, monkeypatch):
    path = sample_file(release, "families.json", tmp_path)
    monkeypatch.setattr(_sweep, "_errors", lambda *job: pytest.fail("a run was repeated"))
    resumed = studies.wce_study(**samples.FAMILIES, checkpoint=path)
    assert len(resumed.runs) == 8
    assert resumed.table() == studies.load_study(release / "families.json").table()


def test_a_study_of_sparse_grids_needs_no_new_run(release, tmp_path, monkeypatch):
    path = sample_file(release, "sparse.json", tmp_path)
    monkeypatch.setattr(_sweep, "_errors", lambda *job: pytest.fail("a run was repeated"))
    resumed = studies.wce_study(**samples.SPARSE, shifts=2, rng=0, checkpoint=path)
    assert resumed.table() == studies.load_study(release / "sparse.json").table()


def test_a_half_finished_study_resumes(release, tmp_path, monkeypatch):
    path = shutil.copy(release / "half-a-study.json", tmp_path)
    stored, fresh = studies.load_study(path), studies.wce_study(**samples.STUDY)
    solved, errors = [], _sweep._errors
    monkeypatch.setattr(_sweep, "_errors", lambda *job: solved.append(job) or errors(*job))
    resumed = studies.wce_study(**samples.STUDY, checkpoint=path)
    assert len(stored.runs) == len(solved) == samples.STUDY_STOPS_AFTER
    assert resumed.runs[: len(stored.runs)] == stored.runs
    assert resumed.table() == fresh.table()


def test_the_pde_export_keeps_its_keys_and_values(release):
    stored = json.loads((release / "pde.json").read_text())
    fresh = studies.reproduce_pde([1], 4, shifts=2, rng=0).to_dict()
    assert stored["settings"].items() <= fresh["settings"].items()
    assert stored["runs"][0].keys() <= fresh["runs"][0].keys()
    for name, errors in stored["runs"][0]["errors"].items():
        assert fresh["runs"][0]["errors"][name] == close(errors, 1e-6)


class OldNumber(mpmath.mpf):
    def __setstate__(self, state):
        sign, mantissa, *rest = state
        self._mpf_ = (sign, mpmath.libmp.MPZ(int(mantissa, 16)), *rest)


class Unpickler(pickle.Unpickler):
    """mpmath 1.4 cannot read the numbers that 1.3 pickled. All else must load as it is."""

    def find_class(self, module, name):
        if (module, name) == ("mpmath.ctx_mp_python", "mpf"):
            return getattr(mpmath.ctx_mp_python, name, OldNumber)
        return super().find_class(module, name)


def test_pickles_load_and_work(release):
    with (release / "objects.pickle").open("rb") as file:
        old, new = Unpickler(file).load(), samples.objects()
    values = samples.LATTICE.points.prod(axis=1)
    for name, value in old.items():
        assert type(value) is type(new[name])
        if name.endswith(("lattice", "vector", "kernel", "exact rule")):
            assert value == new[name]
        if name.endswith("grid"):
            other = kc.SobolevKernel(1, [1, 1]) if "matern" not in name else new["matern kernel"]
            assert float(value.error_in(other)) == close(float(new[name].error_in(other)), 1e-6)
    for name in "rule", "mp rule":
        assert float(old[name].apply(values)) == close(float(new[name].apply(values)), 1e-10)
        assert float(old[name].wce) == close(float(new[name].wce), 1e-10)
        assert old[name].nodes.shape == (8, 2)
    assert old["claim"].holds and old["claim"].title == new["claim"].title
    assert agree(old["enclosure"].lower, old["mp rule"].wce, 10)
    np.testing.assert_allclose(old["interpolant"](samples.LATTICE), values, atol=1e-12)
    assert abs(old["result"].estimate - 2) < old["result"].error
    assert "n_evals=32" in repr(old["result"]) and old["result"].kernel.alpha
    np.testing.assert_array_equal(old["engine"].random(4), new["engine"].random(4))
    assert old["study"].table() == new["study"].table()
    assert old["pde"]([0.1, 0.2]) == close(new["pde"]([0.1, 0.2]), 1e-12)
    assert old["experiment"].runs[0].rates.keys() == new["experiment"].runs[0].rates.keys()
    if "surrogate" in old:
        assert old["surrogate"](samples.PLACES) == close(np.exp(samples.PLACES.prod(1)), 1e-2)
        assert agree(old["mp interpolant"].integral, new["mp interpolant"].integral, 18)
