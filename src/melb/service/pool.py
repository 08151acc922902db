"""A bounded pool of processes, which refuses work rather than let it pile up."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from concurrent.futures.process import BrokenProcessPool
from contextlib import asynccontextmanager, contextmanager

from fastapi import HTTPException, Request
from prometheus_client import CollectorRegistry, Counter, Gauge

from melb.batch.workers import ResultT, Worker
from melb.service import jobs
from melb.service.problems import busy
from melb.service.settings import Settings

GRACE = 1.0
"""Seconds for which a job that nobody wants may go on, since a new worker costs as much."""


class Pool:
    def __init__(self, settings: Settings, registry: CollectorRegistry) -> None:
        self._settings, self._admitted = settings, 0
        self._workers: list[Worker] = []
        self._idle: asyncio.Queue[Worker] = asyncio.Queue()
        self._lost = Counter("melb_workers_lost", "Workers that died in a job.", registry=registry)
        admitted = Gauge(
            "melb_admitted", "Requests uploading, waiting or running.", registry=registry
        )
        admitted.set_function(lambda: self._admitted)

    async def start(self) -> None:
        self._workers = [Worker() for _ in range(self._settings.workers)]
        await asyncio.gather(
            *(asyncio.wrap_future(each.submit(jobs.warm_up)) for each in self._workers)
        )
        for worker in self._workers:
            self._idle.put_nowait(worker)

    def close(self) -> None:
        for worker in self._workers:
            worker.close()

    @contextmanager
    def place(self) -> Iterator[None]:
        """Taken before the upload is read, so that it bounds memory too."""
        if self._admitted >= self._settings.workers + self._settings.queue:
            raise busy("The service is busy. Try again in a moment.")
        self._admitted += 1
        try:
            yield
        finally:
            self._admitted -= 1

    async def run(self, function: Callable[..., ResultT], *arguments: object) -> ResultT:
        async with self.worker() as worker:
            return await self.run_on(worker, function, *arguments)

    @asynccontextmanager
    async def worker(self) -> AsyncIterator[Worker]:
        """One for several jobs in a row."""
        worker = await self._idle.get()
        try:
            yield worker
        finally:
            self._idle.put_nowait(worker)

    async def run_on(
        self, worker: Worker, function: Callable[..., ResultT], *arguments: object
    ) -> ResultT:
        """The time allowed begins again whenever the job gets further. Cancelling stops it."""
        try:
            job, was = asyncio.wrap_future(worker.submit(function, *arguments)), -1.0
            try:
                while not job.done() and was != (was := worker.progress.value):
                    await asyncio.wait([job], timeout=self._settings.timeout)
            except asyncio.CancelledError:
                await asyncio.wait([job], timeout=GRACE)
                raise
            finally:
                if not job.done():
                    await asyncio.to_thread(worker.kill)
                await asyncio.gather(job, return_exceptions=True)
            return job.result()
        except BrokenProcessPool:
            self._lost.inc()
            raise busy("This picture stopped its worker, or took too long. Try again.") from None


async def while_wanted(request: Request, work: Awaitable[ResultT]) -> ResultT:
    """The work is stopped if the caller, whose body has been read, hangs up."""
    task, gone = asyncio.ensure_future(work), asyncio.ensure_future(request.receive())
    try:
        await asyncio.wait([task, gone], return_when=asyncio.FIRST_COMPLETED)
        if not task.done():
            raise HTTPException(408, "The caller did not wait for the answer.")
        return task.result()
    finally:
        task.cancel()
        gone.cancel()
