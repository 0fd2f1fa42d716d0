"""On a small package that has kcub's own `compiled`, since kcub's loops take long to compile."""

import os
import shutil
import subprocess
import sys

import pytest
from helpers import ROOT

LOOP = """
from kcub_num.constants import FACTOR
from kcub_num.support._simd import compiled

@compiled
def scale(x):
    return FACTOR * x

print(scale(1), sum(scale.stats.cache_hits.values()))
"""
FULL_DISK = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000)); "


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="no limit on a file's size")
def test_the_cache_follows_every_source_and_never_stops_a_run(tmp_path):
    package = tmp_path / "kcub_num"
    (package / "support").mkdir(parents=True)
    for name in "_simd.py", "_cache.py", "_lanes.py", "_locks.py", "_notice.py":
        shutil.copy(ROOT / "kcub_num" / "support" / name, package / "support")
    for name, text in ("__init__", ""), ("loop", LOOP), ("constants", "FACTOR = 2"):
        (package / f"{name}.py").write_text(text)

    def result_and_hits(before=""):
        command = [sys.executable, "-B", "-c", f"{before}import kcub_num.loop"]
        settings = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return subprocess.check_output(command, cwd=tmp_path, env=settings, text=True).split()

    assert result_and_hits() == ["2", "0"]
    (package / "constants.py").write_text("FACTOR = 3")
    assert result_and_hits(FULL_DISK) == ["3", "0"]  # which writes the index, but not the code
    assert result_and_hits() == ["3", "0"]
    (code,), (index,) = (tmp_path.rglob(pattern) for pattern in ("*.nbc", "*.nbi"))
    code.write_bytes(code.read_bytes().replace(b"ELF", b"ELG"))
    assert result_and_hits() == ["3", "0"]
    index.write_bytes(index.read_bytes()[:40])
    assert result_and_hits() == ["3", "0"]
    assert result_and_hits() == ["3", "1"]
