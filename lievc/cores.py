"""How many cores this process may use. On a cluster or in a container, that is fewer than the machine has."""

import math
import os
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

# The first that is set counts: a task's share, or else the job's share of this node.
SLURM_VARIABLES = ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE")
CGROUP_MEMBERSHIP = Path("/proc/self/cgroup")
CGROUP_ROOT = Path("/sys/fs/cgroup")


def usable_cores() -> int:
    """The least of the process's affinity, its control groups' quotas and its Slurm allocation."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(limit for limit in (allowed, _slurm_allocation(), *map(_quota, _control_groups())) if limit)


def _slurm_allocation() -> int | None:
    values = (os.environ.get(name, "") for name in SLURM_VARIABLES)
    return next((int(value) for value in values if value.isdecimal()), None)


def _control_groups() -> Iterator[Path]:
    """The folders of the groups that may limit processor time: the process's own, and all above it."""
    try:
        lines = os.fsdecode(CGROUP_MEMBERSHIP.read_bytes()).splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, name = line.split(":", 2)
        if not controllers or "cpu" in controllers.split(","):  # version 2 names no controller
            group = PurePosixPath(name.lstrip("/"))
            for level in (group, *group.parents):
                yield CGROUP_ROOT / ("cpu" if controllers else "") / level


def _quota(group: Path) -> int | None:
    """A group's share of processor time in cores, rounded up."""
    for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
        try:
            quota, period = (int(word) for name in names for word in (group / name).read_bytes().split())
        except (OSError, ValueError):  # the other version's file, or "max" for no limit
            continue
        return math.ceil(quota / period) if quota > 0 else None
    return None
