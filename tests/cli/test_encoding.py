import os
import subprocess
import sys
from pathlib import Path

from helpers import ROOT


def test_piped_nodes_are_utf8_under_any_code_page(kcub):
    Path("i.toml").write_text('["σ_y"]\nlower = 0\nupper = 1\n', "utf-8")
    command = [sys.executable, "-m", "kcub_num", "points", "--inputs", "i.toml", "--n", "8"]
    settings = os.environ | {"PYTHONIOENCODING": "cp1252", "PYTHONPATH": str(ROOT)}
    printed = subprocess.run(command, env=settings, capture_output=True, check=True).stdout
    Path("t.csv").write_bytes(printed)
    assert printed.decode().splitlines()[0] == "σ_y"
    assert kcub.json("points --inputs i.toml --extend t.csv --n 8")["coordinates"] == ["σ_y"]
