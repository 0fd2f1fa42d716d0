import os
import subprocess
import sys

import pytest
from helpers import ROOT

from kcub_num.files import _atomic
from kcub_num.files._atomic import atomic_write, write_text


@pytest.fixture(params=["nameless", "named"])
def path(request, tmp_path, monkeypatch):
    if request.param == "named":
        monkeypatch.delattr(os, "O_TMPFILE", raising=False)
    (tmp_path / "rule.csv").write_text("old")
    return tmp_path / "rule.csv"


def test_an_interrupted_write_keeps_the_old_file(path):
    with pytest.raises(KeyboardInterrupt), atomic_write(path) as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert [p.read_text() for p in path.parent.iterdir()] == ["old"]


def test_permissions_are_kept_or_are_the_usual_ones(path):
    write_text(path.with_name("new.csv"), "new")
    assert path.with_name("new.csv").stat().st_mode == path.stat().st_mode
    path.chmod(0o640)
    before = path.stat().st_mode
    write_text(path, "new")
    assert (path.read_text(), path.stat().st_mode) == ("new", before)


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere the next write removes it")
def test_a_killed_write_leaves_nothing(tmp_path):
    script = (
        "import os, sys; from kcub_num.files._atomic import atomic_write\n"
        "with atomic_write(sys.argv[1]) as file: file.write(bytes(99999)); os.kill(os.getpid(), 9)"
    )
    killed = subprocess.run([sys.executable, "-c", script, tmp_path / "rule.csv"], cwd=ROOT)
    assert killed.returncode == -9
    assert list(tmp_path.iterdir()) == []


def test_abandoned_files_are_removed_and_no_others(path, monkeypatch):
    monkeypatch.setattr(_atomic, "_UNLOCKED_SECONDS", -1)
    for name in ".kcub-0123456789ab.tmp", ".kcub-mine.tmp":
        path.with_name(name).write_text("half")
    with atomic_write(path) as file:
        write_text(path.with_name("other.csv"), "meanwhile")
        file.write(b"new")
    assert path.read_text() == "new"
    assert {p.name for p in path.parent.iterdir()} == {"rule.csv", "other.csv", ".kcub-mine.tmp"}
