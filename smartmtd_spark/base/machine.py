"""The cores and the memory that this process may really use."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")

MAX_THREADS = 8
"""Each thread works on a block of its own, which takes memory."""

_MEMBERSHIPS, _CGROUP_ROOT = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
_FILES = {
    "": ("memory.max", "memory.current", ("inactive_file", "active_file", "slab_reclaimable")),
    "memory": ("memory.limit_in_bytes", "memory.usage_in_bytes", ("total_inactive_file", "total_active_file")),
}
"""The limit, the usage, and the caches within it that the kernel reclaims, in cgroups v2 and v1."""


def threads() -> int:
    """The number of threads to use: one for each core that this process may run on, up to MAX_THREADS."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, MAX_THREADS)


def in_parallel(function: Callable[[T], R], items: Iterable[T]) -> list[R]:
    """Map a function over items in threads. NumPy and Arrow release the GIL while they work."""
    items = list(items)
    if len(items) < 2:
        return list(map(function, items))
    with ThreadPoolExecutor(threads()) as pool:
        return list(pool.map(function, items))


def free_memory() -> int:
    """The bytes of memory that are free, within the limit of every container around this process."""
    import psutil  # slow to import

    return max(min([psutil.virtual_memory().available, *_free_in_cgroups()]), 0)


def resident_with_parent() -> int:
    """The bytes that this process and its parent hold. Under spark-submit the parent is the driver's JVM."""
    import psutil  # slow to import

    process = psutil.Process()
    return sum(member.memory_info().rss for member in (process, process.parent()) if member)


def _free_in_cgroups() -> Iterator[int]:
    memberships = _MEMBERSHIPS.read_text().splitlines() if _MEMBERSHIPS.exists() else []
    for _, controller, path in (line.split(":", 2) for line in memberships):
        innermost = Path(path.lstrip("/"))
        for group in (innermost, *innermost.parents) if controller in _FILES else ():
            folder, (limit, usage, caches) = _CGROUP_ROOT / controller / group, _FILES[controller]
            with suppress(OSError, ValueError):  # it is not mounted here, or its limit is "max"
                statistics = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
                used = int((folder / usage).read_text()) - sum(int(statistics.get(cache, 0)) for cache in caches)
                yield int((folder / limit).read_text()) - used
