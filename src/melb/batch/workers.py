"""Worker processes, as batches, evaluations and the service use them."""

import contextlib
import ctypes
import math
import multiprocessing
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

ResultT = TypeVar("ResultT")

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3
_THREAD_VARIABLES = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS")
_progress: Any = None


def cores() -> int:
    """Those that this process may use, within any container's quota."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(1, min([count or 1, *map(math.ceil, quotas(Path("/")))]))


def quotas(root: Path) -> Iterator[float]:
    """In cores: the limit of this process's control group, and of each one above it."""
    with contextlib.suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if controllers and "cpu" not in controllers.split(","):
                continue
            names = ("cpu.cfs_quota_us", "cpu.cfs_period_us") if controllers else ("cpu.max",)
            own = Path(group.lstrip("/"))
            for folder in (
                root / "sys/fs/cgroup" / controllers / each for each in (own, *own.parents)
            ):
                with contextlib.suppress(OSError, ValueError):  # no such file, or "max"
                    quota, period = map(
                        int, " ".join((folder / n).read_text() for n in names).split()
                    )
                    if quota > 0:
                        yield quota / period


def pool(size: int, progress: Any = None) -> ProcessPoolExecutor:
    """Fresh processes of one thread each, which leave Ctrl-C to their parent and die with it."""
    return ProcessPoolExecutor(size, multiprocessing.get_context("spawn"), _start, (progress,))


@cache
def tune() -> None:
    """Fit a process to work on picture after picture.

    One picture per core is faster than several threads per picture. And glibc is told to keep
    freed arrays for the next picture, rather than hand them back and fault them in again.
    """
    import cv2
    from threadpoolctl import threadpool_limits

    cv2.setNumThreads(1)
    threadpool_limits(1)
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_MMAP_THRESHOLD, 32 << 20)
        mallopt(_TRIM_THRESHOLD, 128 << 20)


def tell(done: int, total: int) -> None:
    """In a `Worker`: how far its job has come."""
    if _progress is not None:
        _progress[0] = done / max(total, 1)


def _start(progress: Any) -> None:
    global _progress
    _progress = progress
    os.environ.update(dict.fromkeys(_THREAD_VARIABLES, "1"))
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    warnings.simplefilter("ignore")
    threading.Thread(target=_follow_parent, daemon=True).start()
    tune()


def _follow_parent() -> None:
    if parent := multiprocessing.parent_process():
        while parent.is_alive():
            parent.join(0.1 if _progress else None)
            if _progress:
                _progress[1] = time.process_time()
        os._exit(1)


class Worker:
    """One process for one job at a time, so that a crash is pinned on the job that caused it."""

    def __init__(self) -> None:
        self._told = multiprocessing.RawArray(ctypes.c_double, 2)
        self._begin()

    @property
    def progress(self) -> float:
        """The share of the job that is done, if the job tells."""
        return float(self._told[0])

    @property
    def work(self) -> float:
        """The seconds of a core that its process has had, to a tenth."""
        return float(self._told[1])

    def submit(self, function: Callable[..., ResultT], *arguments: object) -> Future[ResultT]:
        """The future raises BrokenProcessPool if the process dies; the next job gets a new one."""
        self._told[0] = 0
        try:
            return self._pool.submit(function, *arguments)
        except BrokenProcessPool:
            self.kill()
            self._begin()
            return self._pool.submit(function, *arguments)

    @property
    def started(self) -> bool:
        """Whether the current process got as far as taking jobs."""
        return self._pid.exception() is None

    def kill(self) -> None:
        """Stop the process at once, whatever it is doing."""
        with contextlib.suppress(BrokenProcessPool):
            pid = self._pid.result()
            for process in multiprocessing.active_children():
                if process.pid == pid:
                    process.kill()

    def close(self) -> None:
        self.kill()
        self._pool.shutdown(cancel_futures=True)

    def _begin(self) -> None:
        self._told[1] = 0
        self._pool = pool(1, self._told)
        self._pid = self._pool.submit(_outlast_termination)


def _outlast_termination() -> int:
    """A service manager signals the whole group; the parent decides when the work is done."""
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    return os.getpid()
