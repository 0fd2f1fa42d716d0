import pytest

from kcub_num.support import _cgroup, _memory, _threads

GB = 10**9
SLURM_V2 = {
    "proc/cgroup": "0::/slurm/job_7/step_0",
    "proc/mountinfo": "30 24 0:26 / {}/fs rw - cgroup2 cgroup2 rw",
    "fs/slurm/job_7/memory.max": 2 * GB,
    "fs/slurm/job_7/memory.current": 2 * GB,
    "fs/slurm/job_7/memory.stat": f"anon {GB}\nactive_file {GB // 2}\ninactive_file {GB // 2}",
    "fs/slurm/job_7/cpu.max": "max 100000",
    "fs/slurm/job_7/step_0/memory.max": "max",
    "fs/slurm/job_7/step_0/cpu.max": "50000 100000",
}
CONTAINER_V1 = {
    "proc/cgroup": "4:memory:/docker/abc/task\n2:cpu,cpuacct:/docker/abc\n0::/",
    "proc/mountinfo": "1 0 0:1 /docker/abc {0}/memory rw shared:5 - cgroup cgroup rw,memory\n"
    "2 0 0:2 /docker/abc {0}/cpu rw - cgroup cgroup rw,cpu,cpuacct\n3 0 0:3 / / rw - ext4 sda rw",
    "memory/memory.limit_in_bytes": 2**63 - 4096,
    "memory/task/memory.limit_in_bytes": 3 * GB,
    "memory/task/memory.usage_in_bytes": 3 * GB,
    "memory/task/memory.stat": f"inactive_file 0\ntotal_inactive_file {GB}",
    "cpu/cpu.cfs_quota_us": 100000,
    "cpu/cpu.cfs_period_us": 100000,
}


@pytest.fixture
def machine(tmp_path, monkeypatch):
    def lay_out(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n".format(tmp_path))

    monkeypatch.setattr(_cgroup, "_PROC", tmp_path / "proc")
    monkeypatch.delenv("KCUB_NUM_THREADS", raising=False)
    for name in "_folders", "cpu_quota":
        monkeypatch.setattr(_cgroup, name, getattr(_cgroup, name).__wrapped__)
    return lay_out


@pytest.mark.skipif("sys.platform != 'linux'")
@pytest.mark.parametrize("files", [SLURM_V2, CONTAINER_V1], ids=["v2", "v1"])
def test_the_limits_of_the_processs_own_group(machine, files):
    machine(files)
    assert (_memory.available(), _threads.thread_count()) == (GB, 1)


def test_without_control_groups_there_are_no_limits(machine):
    assert _cgroup.free_memory(0) == _cgroup.cpu_quota() == float("inf")
