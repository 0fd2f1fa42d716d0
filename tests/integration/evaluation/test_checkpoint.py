import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest
from helpers import DATA, Counted, holds
from scipy import stats

import kcub_num as kc
from kcub_num import studies
from kcub_num.integration.domains import _measure
from kcub_num.integration.domains._normal import principal_factor
from kcub_num.integration.evaluation import _record


def f(x):
    return np.exp(x[:, 0])


def change(path, statement):
    with closing(sqlite3.connect(path)) as connection, connection:
        connection.execute(statement)


def test_a_second_writer_is_refused_and_the_first_goes_on(tmp_path):
    path, others = tmp_path / "run.db", []
    script = f"import kcub_num as kc; kc.integrate(abs, 0, 1, 32, checkpoint={str(path)!r})"

    def interrupted(x):
        if not others:
            with pytest.raises(ValueError, match="in use by another run"):
                kc.integrate(f, 0, 1, 32, checkpoint=path)
            others.append(subprocess.run([sys.executable, "-c", script], capture_output=True))
        return f(x)

    first = kc.integrate(interrupted, 0, 1, 32, checkpoint=path)
    assert b"in use by another run" in others[0].stderr
    assert kc.integrate(lambda x: 1 / 0, 0, 1, 32, checkpoint=path).estimate == first.estimate
    assert list(tmp_path.iterdir()) == [path]


def test_a_study_has_one_writer_too(tmp_path):
    def second(label, done, total):
        if label == "Sweeping":
            studies.reproduce_wce(4, checkpoint=tmp_path / "study.json")

    with kc.report_progress(second), pytest.raises(ValueError, match="in use by another run"):
        studies.reproduce_wce(8, checkpoint=tmp_path / "study.json")


def test_nodes_of_another_shift_are_refused_and_kept(tmp_path):
    path = tmp_path / "run.db"
    kc.integrate(f, 0, 1, 32, 0, checkpoint=path)
    change(path, "UPDATE evaluations SET node = '[0.123]' WHERE position = 5")
    before = path.read_bytes()
    with pytest.raises(kc.FileFormatError, match=r"other nodes .* such as \[0.123\]"):
        kc.integrate(f, 0, 1, 32, 0, checkpoint=path)
    assert path.read_bytes() == before


def test_an_outage_during_the_probes_decides_nothing(tmp_path):
    def down(x):
        raise ConnectionError

    with pytest.raises(ConnectionError):
        kc.integrate(down, 0, 1, 256, 0, checkpoint=tmp_path / "run.db")
    assert kc.integrate(np.sqrt, 0, 1, 256, 0, checkpoint=tmp_path / "run.db").stretched == (0,)


def test_a_checkpoint_of_version_2_resumes(tmp_path):
    """Its probes failed near 0, and it stopped after 50 nodes of its lattice."""
    path, root = shutil.copy(DATA / "checkpoint-v2.db", tmp_path), Counted(lambda x: np.sqrt(x[0]))
    result = kc.integrate(root, 0, 1, 128, vectorized=False, checkpoint=path)
    assert (len(root.rows), result.stretched) == (128 - 6 - 50, ())
    assert holds(result, 2 / 3, 1e-2)


@pytest.mark.parametrize("error", [1e-6, 0.1])
def test_version_1_nodes_that_missed_their_covariance(tmp_path, monkeypatch, error):
    def inaccurate(covariance):
        return (1 + error) * principal_factor(covariance)

    path = tmp_path / "run.db"
    options = {"measure": stats.multivariate_normal(cov=[[1, 0.5], [0.5, 2]]), "n": 64}
    monkeypatch.setattr(_record, "principal_factor", inaccurate)
    with monkeypatch.context() as old:
        old.setattr(_measure, "factor_of", lambda law: inaccurate(law.cov))
        first = kc.integrate(f, **options, rng=0, checkpoint=path)
    change(path, "PRAGMA user_version = 1")
    if error < 1e-3:
        with pytest.warns(UserWarning, match="only to within 2e-06"):
            assert kc.integrate(f, **options, checkpoint=path).estimate == first.estimate
    else:
        with pytest.raises(ValueError, match="do not have this covariance"):
            kc.integrate(f, **options, checkpoint=path)
