import os
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest
from helpers import DATA

import kcub_num as kc
from kcub_num import studies

BOX = [0, 1], [1, 3]


def f(x):
    return np.exp(1j * x[..., 0]) * x[..., 1]


def summary(result):
    return result.estimate, result.error, result.n_evals


@pytest.fixture(scope="module")
def expected():
    return summary(kc.integrate(f, *BOX, n=128, rng=0))


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.slow
def test_the_result_does_not_depend_on_the_workers(expected):
    for workers in 2, 3:
        assert (
            summary(kc.integrate(lambda x: f(x), *BOX, n=128, rng=0, workers=workers)) == expected
        )
    with ThreadPoolExecutor(4) as pool:
        assert summary(kc.integrate(f, *BOX, n=128, rng=0, executor=pool)) == expected
    assert (
        kc.integrate(lambda x: os.getpid(), 0, 1, n=4, vectorized=False, workers=2).estimate
        != os.getpid()
    )


@pytest.mark.parametrize("failure", [RuntimeError, KeyboardInterrupt])
@pytest.mark.parametrize("rng", [0, None])
def test_a_rerun_repeats_no_stored_evaluation(tmp_path, expected, failure, rng):
    seen = []

    def flaky(x):
        if len(seen) == 50 and not (tmp_path / "failed").exists():
            (tmp_path / "failed").touch()
            raise failure
        seen.append(tuple(x))
        return f(x)

    options = {"n": 128, "vectorized": False, "checkpoint": tmp_path / "run.db"}
    with pytest.raises(failure):
        kc.integrate(flaky, *BOX, rng=0, **options)
    assert summary(kc.integrate(flaky, *BOX, rng=rng, **options)) == expected
    assert len(seen) == len(set(seen)) == 128


@pytest.mark.filterwarnings("ignore:f had the same value")
def test_a_constant_can_be_rerun(tmp_path):
    for _ in range(2):
        assert kc.integrate(lambda x: 1.0, *BOX, n=20, checkpoint=tmp_path / "run.db").estimate == 2


def test_a_budget_that_ended_can_be_raised(tmp_path):
    seen = []
    options = {"rtol": 1e-15, "checkpoint": tmp_path / "run.db"}
    for n in 128, 512:
        with pytest.warns(UserWarning, match="budget"):
            kc.integrate(lambda x: seen.extend(map(tuple, x)) or f(x), *BOX, n, **options)
    assert len(seen) == len(set(seen)) == 512


def test_evaluations_under_way_are_stored_when_another_fails(tmp_path):
    finished = []

    def slow(x):
        if x[0] > 0.9 and not (tmp_path / "mended").exists():
            raise RuntimeError
        time.sleep(0.01)
        finished.append(x[0])
        return x[0]

    options = {"n": 64, "rng": 0, "vectorized": False, "checkpoint": tmp_path / "run.db"}
    with ThreadPoolExecutor(4) as pool, pytest.raises(RuntimeError):
        kc.integrate(slow, 0, 1, executor=pool, **options)
    (tmp_path / "mended").touch()
    kc.integrate(slow, 0, 1, **options)
    assert len(finished) == 64


@pytest.mark.skipif(sys.platform == "win32", reason="no SIGKILL")
def test_after_sigkill(tmp_path, expected):
    script = f"""
import itertools, os, numpy as np, kcub_num as kc
calls = itertools.count()
def f(x):
    if next(calls) == 70:
        os.kill(os.getpid(), 9)
    return np.exp(1j * x[0]) * x[1]
kc.integrate(f, *{BOX}, n=128, rng=0, vectorized=False, checkpoint={str(tmp_path / "run.db")!r})
"""
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == -signal.SIGKILL
    rest = []
    options = {"n": 128, "vectorized": False, "checkpoint": tmp_path / "run.db"}
    assert summary(kc.integrate(lambda x: rest.append(x) or f(x), *BOX, **options)) == expected
    assert len(rest) == 58


def test_a_checkpoint_of_version_1_opens_and_other_nodes_are_refused(tmp_path):
    path = shutil.copy(DATA / "checkpoint-v1.db", tmp_path)
    before, options = (
        (DATA / "checkpoint-v1.db").read_bytes(),
        {"a": BOX[0], "b": BOX[1], "n": 16, "checkpoint": path},
    )
    result = kc.integrate(lambda x: 1 / 0, **options)
    assert abs(result.estimate - 4 * (np.exp(1j) - 1) / 1j) < result.error < 0.05
    for change in (
        {"rng": 1},
        {"b": [1, 4]},
        {"n": 17},
        {"tent": False},
        {"z": [1, 9]},
        {"a": 0, "b": 1},
    ):
        with pytest.raises(ValueError, match="for other nodes"):
            kc.integrate(f, **options | change)
    assert (tmp_path / "checkpoint-v1.db").read_bytes() == before
    for name, data in ("notes", b"precious"), ("cut", before[:5000]):
        (tmp_path / name).write_bytes(data)
        with pytest.raises(kc.FileFormatError):
            kc.integrate(f, **options | {"checkpoint": tmp_path / name})
        assert (tmp_path / name).read_bytes() == data


@pytest.mark.slow
def test_dask_with_a_worker_killed_midway(tmp_path, expected, kcub):
    distributed = pytest.importorskip("distributed")
    marker = str(tmp_path / "killed")

    def fatal_once(x):
        if (x[:, 0] > 0.99).any() and not os.path.exists(marker):
            with open(marker, "w") as file:
                file.write(str(os.getpid()))
            psutil.Process().kill()
        return np.exp(1j * x[..., 0]) * x[..., 1]

    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "scheduler_port": 0}
    options |= {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        assert summary(kc.integrate(fatal_once, *BOX, n=128, rng=0, executor=client)) == expected
        assert int((tmp_path / "killed").read_text()) != os.getpid()
        assert studies.reproduce_wce(16, executor=client) == studies.reproduce_wce(16)
        line = "study --z 1,7 --n 8..32"
        assert kcub.json(f"{line} --scheduler {cluster.scheduler_address}") == kcub.json(line)
