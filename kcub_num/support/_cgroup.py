"""The limits of this process's control group, as SLURM, systemd and containers set them on Linux.

A limit may stand on the process's own group or on any above it, in version 1 or version 2.
"""

import math
from functools import cache
from pathlib import Path, PurePosixPath

_PROC = Path("/proc/self")
_NO_LIMIT = 2**62  # version 1 writes a number near 2^63 for none


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""


def _number(path: Path) -> int | None:
    """None for a file that is missing, or says that there is no limit."""
    text = _text(path).strip()
    return int(text) if text.isdecimal() else None


def _own_groups() -> dict[str, PurePosixPath]:
    """By controller. Version 2 has the one controller ""."""
    groups = {}
    for line in _text(_PROC / "cgroup").splitlines():
        _, controllers, path = line.split(":", 2)
        groups.update(dict.fromkeys(controllers.split(","), PurePosixPath(path)))
    return groups


@cache
def _folders(controller: str) -> list[Path]:
    """The group's own folder, and those above it."""
    groups, folders = _own_groups(), []
    for line in _text(_PROC / "mountinfo").splitlines():
        mount, _, system = (part.split() for part in line.partition(" - "))
        if system[:1] == ["cgroup2"]:
            group = groups.get("")
        elif system[:1] == ["cgroup"] and controller in system[-1].split(","):
            group = groups.get(controller)
        else:
            continue
        root, place = mount[3], Path(mount[4])
        folders.append(place)
        if group is not None and group.is_relative_to(root):  # a container may see only a branch
            parts = group.relative_to(root).parts
            folders += [place.joinpath(*parts[: depth + 1]) for depth in range(len(parts))]
    return folders


def _in_use(folder: Path) -> int | None:
    """The bytes of all the group's processes, less cached files, which the kernel would drop."""
    used = _number(folder / "memory.current") or _number(folder / "memory.usage_in_bytes")
    if used is None:
        return None
    words = _text(folder / "memory.stat").split()
    counts = dict(zip(words[::2], words[1::2], strict=False))
    cached = (
        counts.get(f"total_{key}", counts.get(key, 0)) for key in ("active_file", "inactive_file")
    )
    return used - sum(map(int, cached))


def free_memory(own_usage: int) -> float:
    """Bytes below the tightest limit. `own_usage` stands in where a group does not tell its own."""
    free = math.inf
    for folder in _folders("memory"):
        for name in "memory.max", "memory.high", "memory.limit_in_bytes":
            if (limit := _number(folder / name)) is not None and limit < _NO_LIMIT:
                free = min(free, limit - (_in_use(folder) or own_usage))
    return free


@cache
def cpu_quota() -> float:
    """The cores' worth of time that the tightest quota allows."""
    cores = math.inf
    for folder in _folders("cpu"):
        words = _text(folder / "cpu.max").split() or [
            _text(folder / f"cpu.cfs_{name}_us").strip() for name in ("quota", "period")
        ]
        if len(words) == 2 and all(map(str.isdecimal, words)):
            cores = min(cores, int(words[0]) / int(words[1]))
    return cores
