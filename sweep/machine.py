"""The cores and memory that this process may use: in a job or a container, less than the node has.

Slurm and systemd set their limits on the job's own control group or on one above it, never on the
root, which is where Dask looks.
"""

import contextlib
import math
import os
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

PROCESS = Path("/proc/self")


@dataclass(frozen=True)
class _MemoryFiles:
    """What one version of control groups calls its figures."""

    limit: str
    usage: str
    caches: tuple[str, ...]  # rows of memory.stat that count as used, but give way when needed


_MEMORY_FILES = (
    _MemoryFiles("memory.max", "memory.current", ("active_file", "inactive_file")),
    _MemoryFiles(
        "memory.limit_in_bytes",
        "memory.usage_in_bytes",
        ("total_active_file", "total_inactive_file"),
    ),
)
_QUOTA_FILES = (("cpu.max",), ("cpu.cfs_quota_us", "cpu.cfs_period_us"))


def available_cores() -> int:
    cores = os.cpu_count() or 1
    if hasattr(os, "sched_getaffinity"):
        cores = len(os.sched_getaffinity(0))
    return min([cores, *_cores_in_quotas()])


def free_memory() -> int:
    """In bytes."""
    import psutil

    free = int(psutil.virtual_memory().available)
    return max(min([free, *_room_in_groups(), *_room_in_ulimits()]), 0)


def _cores_in_quotas() -> Iterator[int]:
    for group in _control_groups("cpu"):
        for names in _QUOTA_FILES:
            with contextlib.suppress(OSError, ValueError):  # no quota is "max", or -1
                words = " ".join((group / name).read_text() for name in names).split()
                quota, period = map(int, words)
                if quota > 0:
                    yield math.ceil(quota / period)


def _room_in_groups() -> Iterator[int]:
    for group in _control_groups("memory"):
        for files in _MEMORY_FILES:
            with contextlib.suppress(OSError, ValueError):  # no limit is "max"
                yield int((group / files.limit).read_text()) - _memory_held(group, files)


def _memory_held(group: Path, files: _MemoryFiles) -> int:
    try:
        rows = dict(line.split() for line in (group / "memory.stat").read_text().splitlines())
        cached = sum(int(rows.get(name, 0)) for name in files.caches)
        return int((group / files.usage).read_text()) - cached
    except (OSError, ValueError):
        return 0


def _room_in_ulimits() -> Iterator[int]:
    """`ulimit -v` and `ulimit -d`, which only Linux enforces."""
    if sys.platform == "linux":
        import resource

        import psutil

        held = psutil.Process().memory_info()
        for kind, used in ((resource.RLIMIT_AS, held.vms), (resource.RLIMIT_DATA, held.data)):
            limit, _ = resource.getrlimit(kind)
            if limit != resource.RLIM_INFINITY:
                yield limit - used


def _control_groups(controller: str) -> Iterator[Path]:
    """The folders of this process's group and of those above it, in either version."""
    try:
        memberships = os.fsdecode((PROCESS / "cgroup").read_bytes()).splitlines()
        mounts = os.fsdecode((PROCESS / "mountinfo").read_bytes()).splitlines()
    except OSError:
        return
    own = {}  # by the type of file system
    for line in memberships:
        _, controllers, path = line.split(":", 2)
        if not controllers:
            own["cgroup2"] = PurePosixPath(path)
        elif controller in controllers.split(","):
            own["cgroup"] = PurePosixPath(path)
    for line in mounts:
        place, _, system = line.partition(" - ")
        kind, *_, options = system.split(" ")
        if kind not in own or (kind == "cgroup" and controller not in options.split(",")):
            continue
        top, mount_point = place.split(" ")[3:5]  # a container sees only its own branch
        if own[kind].is_relative_to(top):
            below = own[kind].relative_to(top)
            yield from (Path(mount_point, group) for group in (below, *below.parents))
