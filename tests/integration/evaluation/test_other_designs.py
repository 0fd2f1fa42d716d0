"""A checkpoint serves a design that would choose other nodes than the one that wrote it."""

import json
import math
import sqlite3
from contextlib import closing, suppress

import numpy as np
import pytest
from helpers import holds
from release.samples import Integrand, Stop
from scipy import stats

import kcub_num as kc
from kcub_num import studies
from kcub_num.integration.designs import _scales
from kcub_num.integration.domains._polynomials import Polynomials
from kcub_num.integration.evaluation import _scan
from kcub_num.integration.grids._axis import Axis
from kcub_num.studies import _families, _sweep

CASES = {
    "box": (lambda x: np.exp(x[0] * x[1]), {"a": [0, 0], "b": [1, 1]}, 1.3179021514544038),
    "laws": (
        lambda x: np.cos(x[0]) * np.exp(-x[1] / 3),
        {"measure": [stats.norm(), stats.gamma(3)]},
        math.exp(-0.5) * 27 / 64,
    ),
    "region": (lambda x: np.exp(x[1]), {"a": [0, 0], "b": [1, lambda x: x[:, 0]]}, math.e - 2),
}


def run(f, path, options, n=200):
    with suppress(Stop):
        return kc.integrate(f, **options, n=n, rng=0, vectorized=False, checkpoint=path)


def stored_nodes(path):
    with closing(sqlite3.connect(path)) as connection:
        rows = connection.execute("SELECT node FROM evaluations")
        return {tuple(json.loads(node)) for (node,) in rows}


def slow_growth(axis):
    return axis._polynomials.gauss(len(axis._rule.nodes) + 4 - 2 * (len(axis.nodes) == 1))


def other_first_level(axis):
    return axis._polynomials.gauss(len(axis._rule.nodes) + 4)


@pytest.mark.parametrize("most", [70, None])
@pytest.mark.parametrize("rules", [slow_growth, other_first_level])
@pytest.mark.parametrize("case", CASES)
def test_a_grid_of_unknown_rules_is_kept_and_used(case, rules, most, tmp_path, monkeypatch):
    (function, options, exact), path = CASES[case], tmp_path / "run.db"
    with monkeypatch.context() as other:
        other.setattr(Axis, "_next_rule", rules)
        run(Integrand(most, function), path, options)
    stored, f = stored_nodes(path), Integrand(f=function)
    result = run(f, path, options)
    assert len(stored) + len(f.nodes) == result.n_evals == len(result.nodes) == 200
    assert {*stored, *f.nodes} == set(map(tuple, result.nodes.tolist())) == stored_nodes(path)
    assert holds(result, exact, 1e-2 if case == "laws" else 1e-5)
    again = run(Integrand(0), path, options)
    assert again.n_evals == 200 and again.estimate == pytest.approx(exact, abs=again.error)


def test_an_interrupted_search_for_scales_that_went_otherwise(tmp_path, monkeypatch):
    def elsewhere(region, sizes, limit):
        _scales.find_scales(region, lambda groups: sizes([1.1 * g for g in groups]), limit)

    path, options = tmp_path / "run.db", {"a": 0, "b": np.inf}
    with monkeypatch.context() as other:
        other.setattr(_scan, "find_scales", elsewhere)
        run(Integrand(5, lambda x: np.exp(-x[0])), path, options)
    stored, f = stored_nodes(path), Integrand(f=lambda x: np.exp(-x[0]))
    result = run(f, path, options)
    assert stored and len(stored) + len(f.nodes) == result.n_evals == 200
    assert holds(result, 1, 1e-6) and stored < stored_nodes(path)
    assert run(Integrand(0), path, options).estimate == result.estimate


def test_quantiles_of_eight_digits_serve_with_a_warning(tmp_path):
    def options(shape):
        return {"measure": [stats.gamma(shape)], "design": "lattice"}

    first = run(Integrand(f=np.sum), tmp_path / "run.db", options(3 + 1e-8), 64)
    with pytest.warns(UserWarning, match="quantiles differ from the measure's by 3e-09"):
        again = run(Integrand(0), tmp_path / "run.db", options(3), 64)
    assert again.estimate == pytest.approx(first.estimate, abs=1e-7)
    with pytest.raises(ValueError, match="its bounds or measure differ"):
        run(Integrand(0), tmp_path / "run.db", options(3.0001), 64)


def test_a_study_keeps_the_vectors_that_it_stored(tmp_path, monkeypatch):
    kernel, path = kc.SobolevKernel(1, [1, 1]), tmp_path / "study.json"
    first = studies.wce_study(kernel, [8, 16], checkpoint=path)
    monkeypatch.setattr(_families.Lattices, "vector", lambda self, kernel, n: (1, 1))
    monkeypatch.setattr(_sweep, "_errors", lambda *job: pytest.fail("a run was repeated"))
    assert studies.wce_study(kernel, [8, 16], checkpoint=path).runs == first.runs


def test_a_rule_that_is_not_exact_fails_loudly(monkeypatch):
    def integrate():
        kc.integrate(lambda x: np.exp(x.sum(1)), 0, [1, 1], 256)

    with monkeypatch.context() as faulty:
        faulty.setattr(Polynomials, "extended", lambda self, rule: None)
        with pytest.raises(kc.PrecisionError, match="Patterson's rule on 1 nodes"):
            integrate()
    values = Polynomials.values
    monkeypatch.setattr(Polynomials, "values", lambda self, t, k: values(self, t + 1e-6, k))
    with pytest.raises(kc.PrecisionError, match="Gauss's rule of 1 nodes misses"):
        integrate()
