"""Size limits, checked before any work: Rust cannot recover from a failed allocation."""

import os
import sys
from contextlib import suppress
from pathlib import Path

# Jobs below this many bytes are not worth a look at the machine.
_MODEST = 1 << 28


def _memory() -> int:
    """The least of the machine's memory, the container's and the process's own limit."""
    limits = [sys.maxsize]
    if sys.platform != "win32":
        import resource

        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
        with suppress(OSError, ValueError):
            limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(limit for limit in limits if limit > 0)


def require_memory(size: int, job: str) -> None:
    """Refuses a job that needs `size` bytes, if they cannot be had."""
    if size > _MODEST and size > (limit := _memory()):
        raise ValueError(
            f"{job} needs about {size / 2**30:,.1f} GiB of memory, and the limit here is "
            f"{limit / 2**30:,.1f} GiB: use fewer rows"
        )


def require_rows(rows: int, limit: int, job: str, advice: str) -> None:
    if rows > limit:
        raise ValueError(f"X has {rows:,} rows, and the limit of {job} is {limit:,}: {advice}")
