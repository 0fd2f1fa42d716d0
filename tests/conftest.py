import json
import os

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits
from typer.testing import CliRunner

import kcub_num.studies  # noqa: F401  # else pytest imports a named doctest's module a second time
from kcub_num.cli._app import app

if "PYTEST_XDIST_WORKER" in os.environ:  # parallel tests already fill the cores
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    threadpool_limits(1)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_make_scheduler(config, log):
    """Keep each file on one worker, so that its fixtures are made once."""
    from xdist.scheduler import LoadFileScheduling

    return LoadFileScheduling(config, log)


class Command:
    """Runs ``kcub`` in this process."""

    def __call__(self, line, status=0):
        result = CliRunner().invoke(app, line.split(), catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    def json(self, line):
        return json.loads(self(f"{line} --json").stdout)

    def refuses(self, line, cause):
        result = self(line, status=2)
        assert result.stdout == ""
        assert cause in result.stderr
        assert len(result.stderr.splitlines()) == 1


@pytest.fixture
def kcub(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Command()
