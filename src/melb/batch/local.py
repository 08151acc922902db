"""Run tasks on this machine's cores."""

from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from concurrent.futures.process import BrokenProcessPool
from itertools import groupby

from melb.batch import tasks
from melb.batch.tasks import Job, Row, Task
from melb.batch.workers import Worker
from melb.errors import MelbError


def rows(job: Job, waiting: Iterator[Task], count: int) -> Generator[Row | None, None, None]:
    """A file whose worker dies gets a second try, as it may not have been the cause."""
    running: dict[Future[Row | None], tuple[Worker, Task, bool]] = {}

    files = (deque(same) for _, same in groupby(waiting, lambda task: (task.address, task.party)))
    queues: dict[Worker, deque[Task]] = {}

    def start(worker: Worker, again: Task | None = None) -> None:
        """It stays with its file, which it has open. With none left, it helps with another's."""
        if not (again or queues.get(worker)):
            queues[worker] = next(files, deque())
        others = (each for each in queues.values() if each and not each[0].party)
        if again or (queue := queues[worker] or max(others, key=len, default=deque())):
            task = again or queue.popleft()
            running[worker.submit(tasks.run, job, task)] = worker, task, bool(again)

    try:
        for _ in range(count):
            start(Worker())
        while running:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                worker, task, again = running.pop(future)
                crashed = isinstance(future.exception(), BrokenProcessPool)
                if crashed and not again:
                    start(worker, again=task)
                    continue
                if crashed and not worker.started:
                    raise MelbError(
                        "Worker processes cannot start. In a script, call melb under "
                        '`if __name__ == "__main__":`.'
                    )
                start(worker)
                yield task.failed(tasks.CRASHED) if crashed else future.result()
    finally:
        for worker in queues:
            worker.close()
