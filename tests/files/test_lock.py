import os
import shutil
import subprocess
import sys

import pytest
from helpers import ROOT

from kcub_num.files._lock import sole_writer

IMPORT = "import os, sys; from kcub_num.files._lock import sole_writer\n"


def test_the_lock_outlives_a_copy_of_its_folder(tmp_path):
    (folder := tmp_path / "case").mkdir()
    script = IMPORT + "with sole_writer(sys.argv[1]): pass"
    with sole_writer(folder / "run.db"):
        shutil.copytree(folder, tmp_path / "copy")
        command = [sys.executable, "-c", script, folder / "run.db"]
        other = subprocess.run(command, capture_output=True, cwd=ROOT)
        assert b"in use by another run" in other.stderr
        with sole_writer(tmp_path / "copy" / "run.db"):
            pass
    assert list(folder.iterdir()) == []


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(os, "fork"), reason="workers are spawned here")
def test_a_worker_that_outlives_its_run_holds_no_lock(tmp_path):
    script = IMPORT + (
        "with sole_writer(sys.argv[1]):\n"
        "    if os.fork() == 0: print(flush=True); sys.stdin.read(); os._exit(0)\n"
        "    os.wait()"
    )
    command, pipe = [sys.executable, "-c", script, tmp_path / "run.db"], subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, cwd=ROOT) as run:
        run.stdout.readline()
        with pytest.raises(ValueError, match="in use"), sole_writer(tmp_path / "run.db"):
            pass
        run.kill()
        run.wait()
        with sole_writer(tmp_path / "run.db"):
            pass
    assert list(tmp_path.iterdir()) == []
