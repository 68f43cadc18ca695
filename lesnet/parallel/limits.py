"""The memory and the cores that this job may use. In a container or on a cluster those are not the machine's."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

OWN_GROUPS, GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def _folders(controller: str) -> Iterator[Path]:
    """Of this process's control group and of those above it, whose limits hold too. Version 2 names no controller."""
    with suppress(OSError):
        for line in OWN_GROUPS.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                own = Path(path.lstrip("/"))
                yield from (GROUPS / controllers / part for part in (own, *own.parents))


def _numbers(*files: Path) -> list[int]:
    """None if a file is missing, or says `max` or -1 for no limit."""
    with suppress(OSError):
        words = [word for file in files for word in file.read_text().split()]
        return list(map(int, words)) if all(map(str.isdigit, words)) else []
    return []


def _from_slurm(name: str) -> int:
    text = os.environ.get(f"SLURM_{name}", "")
    return int(text) if text.isdigit() else 0


def memory_limit() -> float:
    """In bytes; infinite if it is unknown."""
    names = "memory.max", "memory.limit_in_bytes"
    limits = [size for folder in _folders("memory") for name in names for size in _numbers(folder / name)]
    limits += [2**20 * (_from_slurm("MEM_PER_NODE") or _from_slurm("MEM_PER_CPU") * _from_slurm("CPUS_ON_NODE"))]
    with suppress(AttributeError):  # Windows has no sysconf
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    return min(filter(None, limits), default=math.inf)


@cache
def _cpu_quotas() -> list[int]:
    files = [["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]]
    found = (_numbers(*(folder / name for name in names)) for folder in _folders("cpu") for names in files)
    return [math.ceil(own[0] / own[1]) for own in found if len(own) == 2]


def core_limit() -> int:
    present = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(filter(None, [present, *_cpu_quotas(), _from_slurm("CPUS_PER_TASK")]))
