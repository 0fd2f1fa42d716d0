import errno
import os
import subprocess
import sys
from pathlib import Path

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


def denied(*paths):
    return PermissionError(errno.EACCES, "Access is denied", *map(str, paths[:1]), None, *paths[1:])


def test_a_file_that_is_open_in_excel_is_named(path, monkeypatch, kcub):
    def replace(source, target):
        raise denied(source, target)

    monkeypatch.setattr(Path, "replace", replace)
    with pytest.raises(PermissionError, match="open in Excel") as caught:
        write_text(path, "new")
    assert caught.value.filename == str(path) and ".tmp" not in str(caught.value)
    line = "rule --n 4 --dim 1 --out rule.csv --force"
    kcub.refuses(line, "Error: rule.csv: Access is denied. If it is open in Excel")
    assert [p.read_text() for p in path.parent.iterdir()] == ["old"]


def test_a_file_that_excel_keeps_from_being_read_is_named(path, monkeypatch, kcub):
    def refuse(self, *_):
        raise denied(self)

    monkeypatch.setattr(Path, "open", refuse)
    for line in "integrate", "points --extend", "rule --nodes", "rule --n 4 --dim 1 --out":
        kcub.refuses(f"{line} rule.csv", "rule.csv: Access is denied. If it is open in Excel")


def test_a_full_disk_names_the_file_and_another_files_error_stays_its_own(path):
    with pytest.raises(OSError, match="No space.*rule.csv"), atomic_write(path):
        raise OSError(errno.ENOSPC, "No space left on device")
    with pytest.raises(FileNotFoundError, match="font.ttf"), atomic_write(path):
        path.with_name("font.ttf").read_bytes()
