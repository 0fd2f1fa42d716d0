import multiprocessing
import os
import pickle
import random
import sqlite3
import subprocess
import sys
import time
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing
from multiprocessing import get_all_start_methods
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import holds

import kcub_num as kc
from kcub_num.support import _executors

pytestmark = pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
POINTWISE = {"a": 0, "b": [1, 1], "n": 64, "rng": 0, "vectorized": False}


class Foreign(Executor):
    """A process pool of another library, which knows only plain pickle."""

    def __init__(self, pool):
        self.submit = pool.submit


@pytest.fixture(scope="module")
def spawned():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        yield pool


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "scheduler_port": 0}
    options |= {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        yield client


@pytest.fixture(params=["workers", "spawned", "foreign", "dask"])
def parallel(request):
    if request.param == "workers":
        return {"workers": 2}
    pool = request.getfixturevalue("client" if request.param == "dask" else "spawned")
    return {"executor": Foreign(pool) if request.param == "foreign" else pool}


def lines(path):
    return path.read_text().split()


@pytest.mark.slow
def test_a_lazy_model_in_a_lambda_loads_once_a_worker(parallel, tmp_path):
    log, loaded = tmp_path / "loads", []

    def model(x):
        if not loaded:
            with log.open("a") as file:
                loaded.append(file.write(f"{os.getpid()}\n"))
        return x.sum()

    assert holds(kc.integrate(lambda x: model(x), **POINTWISE, **parallel), 1, 1e-6)
    assert len(lines(log)) == len(set(lines(log))) <= 2


@pytest.mark.slow
def test_a_large_closure_is_not_sent_with_every_job(client, monkeypatch):
    data, sizes, submit = np.ones(100_000), [], client.submit

    def weighing(function, *arguments, **options):
        sizes.append(len(pickle.dumps(arguments)))
        return submit(function, *arguments, **options)

    monkeypatch.setattr(client, "submit", weighing)
    kc.integrate(lambda x: x.sum() * data[0], **POINTWISE, executor=client)
    assert data.nbytes < sum(sizes) < 10 * data.nbytes


def with_noise(draw):
    """It is slow, so that both workers take part."""
    return lambda x: time.sleep(0.02) or x.sum() + draw()


@pytest.mark.slow
def test_copies_of_a_generator_get_a_warning_and_a_bar_that_holds(parallel):
    generator = np.random.default_rng(0)
    with pytest.warns(UserWarning, match="2 workers started from copies of one random generator"):
        result = kc.integrate(with_noise(generator.standard_normal), **POINTWISE, **parallel)
    assert holds(result, 1, 2) and result.error > 0.3


@pytest.mark.skipif(multiprocessing.get_start_method() != "fork", reason="needs fork")
@pytest.mark.parametrize("kind", ["global", "random", "lazy"])
@pytest.mark.slow
def test_generators_are_found_wherever_they_are(kind):
    made = []

    def lazy():
        made.append(made[0] if made else np.random.default_rng(3))
        return made[0].random()

    draw = {"global": stats_noise, "random": random.Random(0).random, "lazy": lazy}[kind]
    with pytest.warns(UserWarning, match="copies of one random generator"):
        kc.integrate(with_noise(draw), **POINTWISE, workers=2)


def stats_noise():
    return np.random.normal()  # noqa: NPY002


@pytest.mark.filterwarnings("error::UserWarning")
def test_generators_of_their_own_or_left_unused_get_no_warning():
    unused = np.random.default_rng(0)
    f = with_noise(lambda: unused and np.random.default_rng().normal(0, 1e-3))
    assert kc.integrate(f, **POINTWISE, workers=2).estimate == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("failure", ["raises", "nan"])
@pytest.mark.parametrize("kind", ["threads", "dask"])
def test_whatever_finishes_after_a_failure_is_stored(request, tmp_path, kind, failure):
    log = tmp_path / "finished"

    def f(x):
        if x[0] > 0.9:
            return np.nan if failure == "nan" else 1 / 0
        time.sleep(0.1)
        with log.open("a") as file:
            file.write("done\n")
        return x[0]

    with ThreadPoolExecutor(4) as threads, pytest.raises((ZeroDivisionError, ValueError)):
        pool = threads if kind == "threads" else request.getfixturevalue("client")
        kc.integrate(f, **POINTWISE | {"rng": 4}, executor=pool, checkpoint=tmp_path / "run.db")
    time.sleep(0.3)
    with closing(sqlite3.connect(tmp_path / "run.db")) as connection:
        stored = connection.execute("SELECT count(*) FROM evaluations").fetchone()[0]
    assert 0 < stored == len(lines(log)) < 50


def test_a_killed_worker_gets_one_message():
    with pytest.raises(BrokenProcessPool, match="worker process died.*checkpoint"):
        kc.integrate(lambda x: os._exit(9), **POINTWISE, workers=2)


def test_an_exception_that_pickle_cannot_carry_is_still_reported():
    class Odd(Exception):
        pass

    def f(x):
        raise Odd("the solver diverged")

    with pytest.raises(RuntimeError, match="Odd: the solver diverged"):
        kc.integrate(f, **POINTWISE, workers=2)


def run_script(tmp_path, text):
    (tmp_path / "script.py").write_text(f"import multiprocessing\nimport kcub_num as kc\n{text}")
    return subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, text=True)


@pytest.mark.slow
@pytest.mark.parametrize("method", sorted({*get_all_start_methods()} - {"fork"}))
def test_a_missing_main_guard_gets_one_message(tmp_path, method):
    script = f"""
multiprocessing.set_start_method("{method}", force=True)
kc.integrate(lambda x: x, 0, 1, 16, workers=2)
"""
    errors = run_script(tmp_path, script).stderr
    assert errors.count("Traceback") == 1
    assert errors.rstrip().endswith('if __name__ == "__main__":')


def test_a_fork_server_that_has_ended_gets_the_hint(monkeypatch):
    def reset(*job):
        raise ConnectionResetError

    monkeypatch.setattr(ProcessPoolExecutor, "submit", reset)
    with pytest.raises(BrokenExecutor, match="main guard"):
        kc.integrate(lambda x: x, 0, 1, 16, workers=2)


def test_windows_gets_no_more_workers_than_it_allows(monkeypatch):
    monkeypatch.setattr(_executors, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setenv("KCUB_NUM_THREADS", "128")
    assert [_executors._worker_processes(count) for count in (-1, 100, 8)] == [61, 61, 8]


@pytest.mark.slow
def test_a_scripts_function_keeps_both_an_initializer_and_the_callers_globals(tmp_path):
    script = """
from concurrent.futures import ProcessPoolExecutor
SCALE = 1

def set_up():
    global SCALE
    SCALE = 2

def f(x):
    return SCALE * x[:, 0]

if __name__ == "__main__":
    SCALE = 3
    for initializer in set_up, None:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), initializer) as pool:
            result = kc.integrate(lambda x: f(x), 0, 2, 16, 0, executor=pool)
        print(round(result.estimate, 3))
"""
    assert run_script(tmp_path, script).stdout.split() == ["4.0", "6.0"]
