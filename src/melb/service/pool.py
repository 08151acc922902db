"""A bounded pool of processes, which refuses work rather than let it pile up."""

import asyncio
import os
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from concurrent.futures.process import BrokenProcessPool
from contextlib import asynccontextmanager, contextmanager, suppress
from typing import Protocol

from fastapi import HTTPException, Request

from melb.batch.workers import ResultT, Worker
from melb.service import jobs
from melb.service.metrics import Metrics
from melb.service.problems import busy
from melb.service.settings import Settings

GRACE, LOOK = 1.0, 0.25
"""Seconds: for which a job that nobody wants may go on, since a new worker costs as much; and
between looks at a job."""


class Allowance(Protocol):
    """One caller's budget of work. Each method raises if it is used up."""

    def check(self) -> None: ...

    def spend(self, seconds: float) -> None: ...


class Pool:
    def __init__(self, settings: Settings, metrics: Metrics, *, anonymous: bool = False) -> None:
        """Workers for `anonymous` callers get a core only when nothing else wants it."""
        self._settings, self._metrics, self._anonymous = settings, metrics, anonymous
        self._size = settings.public_workers if anonymous else settings.workers
        self._workers: list[Worker] = []
        self._idle: asyncio.Queue[Worker] = asyncio.Queue()
        self._admitted = 0

    async def start(self) -> None:
        self._workers = [Worker() for _ in range(self._size)]
        await asyncio.gather(*(asyncio.wrap_future(e.submit(jobs.warm_up)) for e in self._workers))
        for worker in self._workers:
            self._idle.put_nowait(worker)

    def close(self) -> None:
        for worker in self._workers:
            worker.close()

    @contextmanager
    def place(self) -> Iterator[None]:
        """Taken before the upload is read, so that it bounds memory too."""
        if self._admitted >= self._size + self._settings.queue:
            raise busy("The service is busy. Try again in a moment.")
        self._admitted += 1
        try:
            with self._metrics.admitted.track_inprogress():
                yield
        finally:
            self._admitted -= 1

    async def run(
        self, function: Callable[..., ResultT], *arguments: object, within: Allowance | None = None
    ) -> ResultT:
        async with self.worker() as worker:
            return await self.run_on(worker, function, *arguments, within=within)

    @asynccontextmanager
    async def worker(self) -> AsyncIterator[Worker]:
        """One for several jobs in a row."""
        worker = await self._idle.get()
        try:
            yield worker
        finally:
            self._idle.put_nowait(worker)

    async def run_on(
        self,
        worker: Worker,
        function: Callable[..., ResultT],
        *arguments: object,
        within: Allowance | None = None,
    ) -> ResultT:
        """Cancelling it stops the job."""
        if within:
            within.check()
        try:
            if self._anonymous:
                worker.submit(_give_way)
            job = asyncio.wrap_future(worker.submit(function, *arguments))
            try:
                await self._watch(job, worker, within)
            except asyncio.CancelledError:
                await asyncio.wait([job], timeout=GRACE)
                raise
            finally:
                if not job.done():
                    await asyncio.to_thread(worker.kill)
                    if within:
                        with suppress(HTTPException):
                            within.spend(2 * GRACE)
                await asyncio.gather(job, return_exceptions=True)
            return job.result()
        except BrokenProcessPool:
            self._metrics.lost.inc()
            raise busy("This picture stopped its worker, or took too long. Try again.") from None

    async def _watch(
        self, job: asyncio.Future[ResultT], worker: Worker, within: Allowance | None
    ) -> None:
        """Until it is done, or has got no further in the time allowed."""
        since, progress, work = time.monotonic(), worker.progress, worker.work
        while not job.done() and time.monotonic() - since < self._settings.timeout:
            await asyncio.wait([job], timeout=min(LOOK, self._settings.timeout))
            if progress != (progress := worker.progress):
                since = time.monotonic()
            spent, work = worker.work - work, worker.work
            if within:
                with suppress(*[HTTPException] if job.done() else []):
                    within.spend(max(spent, 0))


def _give_way() -> None:
    with suppress(AttributeError, OSError):
        os.setpriority(os.PRIO_PROCESS, 0, 19)
        os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))


async def while_wanted(request: Request, work: Awaitable[ResultT]) -> ResultT:
    """The work is stopped if the caller hangs up."""

    async def hung_up() -> None:
        while (await request.receive())["type"] != "http.disconnect":
            pass

    task, gone = asyncio.ensure_future(work), asyncio.ensure_future(hung_up())
    try:
        await asyncio.wait([task, gone], return_when=asyncio.FIRST_COMPLETED)
        if not task.done():
            raise HTTPException(408, "The caller did not wait for the answer.")
        return task.result()
    finally:
        task.cancel()
        gone.cancel()
