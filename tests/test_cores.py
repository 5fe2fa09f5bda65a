"""The number of threads follows what the process may use, not what the machine has."""

import os

import pytest

from lievc import cores
from lievc.codec.scheduler import Scheduler


@pytest.fixture
def machine(monkeypatch, tmp_path):
    """64 cores, of which the affinity allows 16. Returns a function that writes control group files."""
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(16)), raising=False)
    monkeypatch.setattr(cores, "CGROUP_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(cores, "CGROUP_ROOT", tmp_path)
    for name in cores.SLURM_VARIABLES:
        monkeypatch.delenv(name, raising=False)

    def write(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text + "\n")

    return write


def version_1(folder, quota):
    return {
        "membership": "3:cpuset:/\n2:cpu,cpuacct:/docker/a:b",
        f"{folder}/cpu.cfs_quota_us": quota,
        f"{folder}/cpu.cfs_period_us": "100000",
    }


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({}, 16),
        ({"membership": "0::/", "cpu.max": "max 100000"}, 16),
        ({"membership": "0::/", "cpu.max": "250000 100000"}, 3),
        ({"membership": "0::/", "cpu.max": "10000 100000"}, 1),
        ({"membership": "0::/", "cpu.max": "3200000 100000"}, 16),
        ({"membership": "0::/job/step", "job/cpu.max": "400 100", "job/step/cpu.max": "max 100"}, 4),
        (version_1("cpu", "-1"), 16),
        (version_1("cpu", "200000"), 2),  # a container sees its own group as the root
        (version_1("cpu/docker", "500000"), 5),
    ],
)
def test_a_quota_limits_the_cores(machine, files, expected):
    machine(files)
    assert cores.usable_cores() == expected


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        ({"SLURM_CPUS_PER_TASK": "4", "SLURM_CPUS_ON_NODE": "8"}, 4),
        ({"SLURM_CPUS_ON_NODE": "8"}, 8),
        ({"SLURM_CPUS_PER_TASK": "32"}, 16),
        ({"SLURM_CPUS_PER_TASK": "many"}, 16),
    ],
)
def test_slurm_limits_the_cores(machine, monkeypatch, variables, expected):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert cores.usable_cores() == expected


def test_a_system_without_affinity_uses_every_core(machine, monkeypatch):
    monkeypatch.delattr(os, "sched_getaffinity")
    assert cores.usable_cores() == 64


def test_the_codec_takes_one_thread_for_each_usable_core(machine):
    assert Scheduler(0).threads == 16
