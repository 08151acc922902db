"""Run tasks on this machine's cores."""

from collections.abc import Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from concurrent.futures.process import BrokenProcessPool

from melb.batch import tasks
from melb.batch.tasks import Job, Row, Task
from melb.batch.workers import Worker
from melb.errors import MelbError


def rows(job: Job, waiting: Iterator[Task], count: int) -> Generator[Row | None, None, None]:
    """A file whose worker dies gets a second try, as it may not have been the cause."""
    workers: list[Worker] = []
    running: dict[Future[Row | None], tuple[Worker, Task, bool]] = {}

    def start(worker: Worker, task: Task | None, again: bool = False) -> None:
        if task:
            running[worker.submit(tasks.run, job, task)] = worker, task, again

    try:
        for _, task in zip(range(count), waiting, strict=False):
            workers.append(Worker())
            start(workers[-1], task)
        while running:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                worker, task, again = running.pop(future)
                crashed = isinstance(future.exception(), BrokenProcessPool)
                if crashed and not again:
                    start(worker, task, again=True)
                    continue
                if crashed and not worker.started:
                    raise MelbError(
                        "Worker processes cannot start. In a script, call melb under "
                        '`if __name__ == "__main__":`.'
                    )
                start(worker, next(waiting, None))
                yield task.failed(tasks.CRASHED) if crashed else future.result()
    finally:
        for worker in workers:
            worker.close()
