import socket
import subprocess
import sys

import pytest
from helpers import close

import kcub_num as kc

BOX = [0, 1], [1, 3]
SERVER = """
import functools, sys, umbridge
from aiohttp import web

class Model(umbridge.Model):
    def get_input_sizes(self, config): return [1, 1]
    def get_output_sizes(self, config): return [1]
    def supports_evaluate(self): return True
    def __call__(self, x, config):
        if x[0][0] > 0.9 and "failure" in config:
            return [[{"nan": float("nan"), "null": None}[config["failure"]]]]
        return [[config.get("scale", 1) * x[0][0] ** 2 * x[1][0]]]

web.run_app = functools.partial(web.run_app, host="127.0.0.1")
umbridge.serve_models([Model("forward")], int(sys.argv[1]))
"""


@pytest.fixture(scope="module")
def model():
    umbridge = pytest.importorskip("umbridge")
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    command = [sys.executable, "-u", "-c", SERVER, str(port)]
    with (
        pytest.MonkeyPatch.context() as patch,
        subprocess.Popen(command, stdout=subprocess.PIPE) as server,
    ):
        patch.setenv("no_proxy", "127.0.0.1")
        try:
            assert b"127.0.0.1" in server.stdout.readline()
            yield umbridge.HTTPModel(f"http://127.0.0.1:{port}", "forward")
        finally:
            server.kill()


def test_a_model_and_its_config(model, tmp_path):
    options = {"n": 64, "rng": 0, "checkpoint": tmp_path / "run.db"}
    for config in {"scale": 3, "level": (1, 2)}, {"level": [1, 2], "scale": 3.0}:
        assert kc.integrate(model, *BOX, **options, config=config).estimate == close(4, 1e-6)
    for config in {"scale": 2, "level": [1, 2]}, None:
        with pytest.raises(ValueError, match="another model or config: .*'scale': 3"):
            kc.integrate(model, *BOX, **options, config=config)
    with pytest.raises(ValueError, match="takes 2 inputs"):
        kc.integrate(model, 0, 1)


@pytest.mark.parametrize("failure", ["nan", "null", "exception"])
def test_a_failure_names_the_node(model, failure):
    with pytest.raises(ValueError, match=r"at the node \[0\.9"):
        kc.integrate(model, *BOX, n=32, rng=0, config={"failure": failure})
