"""Run tasks on a dask.distributed cluster. Only paths and settings pass through the scheduler."""

import logging
from collections.abc import Generator, Iterator
from concurrent.futures import CancelledError
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

from melb.batch import tasks
from melb.batch.tasks import Job, Row, Task
from melb.errors import MelbError, need
from melb.pipeline.request import MarkRequest

LARGEST_CHUNK = 8
"""Files, each with all its copies."""
CHUNKS_PER_THREAD = 3
"""In flight: enough that no worker waits for the driver."""
CONNECT_SECONDS = 15

_LOG = logging.getLogger("melb")


def rows(
    job: Job, waiting: Iterator[Task], total: int, address: str
) -> Generator[Row | None, None, None]:
    """Dask runs a lost worker's chunks again, and gives up on one that keeps killing workers."""
    dask = need("distributed", "dask", "--scheduler")
    job = replace(job, keys=())
    try:
        with dask.Client(address, timeout=CONNECT_SECONDS, set_as_default=False) as client:
            _warn_if_idle(client, address)
            yield from _stream(dask, client, job, waiting, total)
    except MelbError:
        raise
    except (CancelledError, Exception) as error:
        cause = f"{type(error).__name__}: {error}".splitlines()[0][:200]
        raise MelbError(
            f"The cluster at {address} failed ({cause}). Check that it runs, and that its "
            "workers have melb; then run again to resume."
        ) from None


def _warn_if_idle(client: Any, address: str) -> None:
    """A cluster that scales on demand starts its workers only once there are tasks."""
    if not client.nthreads():
        _LOG.warning(
            "melb: The cluster at %s has no workers. Waiting for one; Ctrl-C stops.", address
        )


def _stream(
    dask: Any, client: Any, job: Job, waiting: Iterator[Task], total: int
) -> Iterator[Row | None]:
    running = dask.as_completed(loop=client.loop)
    chunks: dict[str, list[Task]] = {}
    suspects: list[Task] = []
    copies = job.request.copies if isinstance(job.request, MarkRequest) else 1

    def top_up() -> None:
        threads = max(1, sum(client.nthreads().values()))  # the cluster may grow or shrink
        size = max(1, min(LARGEST_CHUNK * copies, total // (4 * threads)))
        while len(chunks) < CHUNKS_PER_THREAD * threads and (chunk := list(islice(waiting, size))):
            future = _submit(client, job, chunk)
            chunks[future.key] = chunk
            running.add(future)

    top_up()
    for future in running:
        chunk = chunks.pop(future.key)
        try:
            yield from future.result()
        except dask.KilledWorker:
            suspects += chunk
        top_up()
    # One at a time, so that only the file that kills workers is blamed.
    for task in suspects:
        try:
            yield from _submit(client, job, [task]).result()
        except dask.KilledWorker:
            yield task.failed(tasks.CRASHED)


def _submit(client: Any, job: Job, chunk: list[Task]) -> Any:
    # Wrapped, or Dask would search the arguments for references to other tasks.
    return client.submit(partial(tasks.run_chunk, job, chunk), pure=False)
