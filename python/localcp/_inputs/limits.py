"""Size limits, checked before any work: Rust cannot recover from a failed allocation."""

import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

# Jobs below this many bytes are not worth a look at the machine.
_MODEST = 1 << 24
_ROOT = Path("/")


def _cgroup_limits() -> Iterator[int]:
    """The limits of this process's control group and of all above it, in either version."""
    lines = ["0::/", "0:memory:/"]
    with suppress(OSError):
        lines += (_ROOT / "proc/self/cgroup").read_text().splitlines()
    for line in lines:
        _, controllers, path = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        mount, name = ("memory", "memory.limit_in_bytes") if controllers else ("", "memory.max")
        group = PurePosixPath(path.lstrip("/"))
        for folder in (group, *group.parents):
            with suppress(OSError, ValueError):
                yield int((_ROOT / "sys/fs/cgroup" / mount / folder / name).read_text())


if sys.platform == "win32":

    def _room() -> Iterator[int]:
        import ctypes

        # MEMORYSTATUSEX: its size, then pairs of total and free for memory, commit and addresses.
        status = (ctypes.c_uint64 * 8)(64)
        if ctypes.windll.kernel32.GlobalMemoryStatusEx(ctypes.byref(status)):
            yield from (status[1], status[4], status[6])

else:

    def _room() -> Iterator[int]:
        import resource

        page, used = os.sysconf("SC_PAGE_SIZE"), [0] * 7
        with suppress(OSError):
            used = [page * int(pages) for pages in (_ROOT / "proc/self/statm").read_text().split()]
        mapped, private, data = used[0], used[1] - used[2], used[5]
        for limit in (page * os.sysconf("SC_PHYS_PAGES"), *_cgroup_limits()):
            yield limit - private
        for kind, taken in ((resource.RLIMIT_AS, mapped), (resource.RLIMIT_DATA, data)):
            if (limit := resource.getrlimit(kind)[0]) > 0:
                yield limit - taken


def _memory() -> int:
    """What is left to this process under the machine's, the container's and its own limits."""
    return max(0, min(_room(), default=sys.maxsize))


def require_memory(size: int, job: str, advice: str = "use fewer rows") -> None:
    """Refuses a job that needs `size` more bytes, if they cannot be had."""
    if size > _MODEST and size > (limit := _memory()):
        raise ValueError(
            f"{job} needs about {size / 2**30:,.2f} GiB of memory, and the limit here is "
            f"{limit / 2**30:,.2f} GiB beyond what is in use: {advice}"
        )


def require_rows(rows: int, limit: int, job: str, advice: str) -> None:
    if rows > limit:
        raise ValueError(f"X has {rows:,} rows, and the limit of {job} is {limit:,}: {advice}")
