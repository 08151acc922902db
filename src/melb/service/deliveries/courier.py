"""Moves each delivery on from the state that the shelf has, so a restart loses nothing."""

import asyncio
import logging
import time
from collections import defaultdict
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import Any

from starlette.exceptions import HTTPException

from melb.batch.workers import Worker
from melb.errors import FileError, MelbError
from melb.keys import Key
from melb.notices import Notice, Voice, as_json
from melb.register import removal
from melb.register.pictures import ignore
from melb.register.store import Store
from melb.service import problems
from melb.service.deliveries import copies, telling
from melb.service.deliveries.delivery import GONE, Delivery, State, begin, look_up, remove_strays
from melb.service.deliveries.downloads import Tickets
from melb.service.deliveries.order import Order
from melb.service.deliveries.shelf import Shelf, explained
from melb.service.pool import Pool
from melb.service.settings import Settings

MOST_BYTES = 20 * 10**9
"""Of all deliveries. Past that, the oldest that were downloaded make room."""
TIDY_SECONDS = 60


class Courier:
    def __init__(self, settings: Settings, pool: Pool) -> None:
        self._settings, self._pool = settings, pool
        self._shelf, self.tickets = Shelf(settings), Tickets()
        self._turns = asyncio.Semaphore(settings.workers)
        """So that a check waits for one file at most."""
        self._tasks: dict[tuple[str, int], asyncio.Task[None]] = {}
        self._busy: dict[tuple[str, int], tuple[Worker, int, int]] = {}
        self._locks = defaultdict[str, asyncio.Lock](asyncio.Lock)

    @asynccontextmanager
    async def working(self) -> AsyncIterator[None]:
        tidying = asyncio.create_task(self._keep_tidy())
        try:
            yield
        finally:
            for each in (tasks := [tidying, *self._tasks.values()]):
                each.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    def deliveries(self, where: str = "1", *values: Any) -> list[Delivery]:
        found = look_up(self._shelf, f"{where} AND NOT closed AND until > ?", *values, time.time())
        return [each for each in found if self._key(each)]

    def __getitem__(self, name: str) -> Delivery:
        if not (found := self.deliveries("name = ?", name)):
            raise HTTPException(404, GONE)
        return found[0]

    async def start(self, order: Order, earlier: Delivery | None) -> Delivery:
        """With the files of an `earlier` one, if that is given."""
        own = await asyncio.to_thread(begin, self._shelf, order, self._settings.key.fingerprint)
        if earlier:
            await asyncio.to_thread(own.take_over, earlier)
            self.go_on(own)
        return own

    def progress(self, delivery: Delivery) -> dict[int, float]:
        """By its number, the share that is done of each file that is being marked."""
        return {
            number: max(done / total, worker.progress)
            for (name, number), (worker, done, total) in list(self._busy.items())
            if name == delivery.name
        }

    async def take(self, delivery: Delivery, number: int, data: bytes) -> None:
        if delivery.file(number)["state"] not in (State.AWAITED, State.REFUSED):
            raise HTTPException(409, "This file has come already. List another to send more.")
        await self._make_room()
        await asyncio.to_thread(copies.write, delivery.source(number), data)
        delivery.received(number)

    def go_on(self, delivery: Delivery) -> None:
        for each in delivery.files("state = 'waiting'"):
            self._task(delivery, each["number"])

    async def marked(self, delivery: Delivery, number: int) -> None:
        """Wait for a file, and raise whatever it failed with."""
        await asyncio.wait([task := self._task(delivery, number)])
        if task.cancelled():
            raise HTTPException(404, GONE)
        task.result()

    def _task(self, delivery: Delivery, number: int) -> asyncio.Task[None]:
        def ended(task: asyncio.Task[None]) -> None:
            del self._tasks[name]
            if not task.cancelled():
                task.exception()  # the shelf has it

        if (name := (delivery.name, number)) not in self._tasks:
            self._tasks[name] = asyncio.create_task(self._mark(delivery, number))
            self._tasks[name].add_done_callback(ended)
        return self._tasks[name]

    async def release(self, delivery: Delivery) -> dict[str, Any]:
        """Every copy is entered each time, in case its entry has been removed since."""
        new_ids, notices = dict[str, str | None](), list[Notice]()
        async with self._locks[delivery.name]:
            await asyncio.to_thread(self.forget_the_erased)
            delivery.note_entering()
            request = delivery.order.request(self._settings, delivery.name)
            people, members = delivery.people(), telling.members(delivery)
            names = {each["number"]: each["name"] for each in delivery.files()}
            ids = {(each["file"], each["person"]): each["id"] for each in delivery.copies()}
            for (file, person), path in members.items():
                whose = listed.recipient(request) if (listed := people[person]) else None
                places = delivery.copy(file, person), delivery.source(file)
                how = names[file], whose, self._key(delivery), request
                made = await self._pool.run(copies.enter, *places, *how)
                if made.id != ids[file, person]:
                    new_ids[path] = made.id
                    delivery.note_copy(file, person, *made[:3])
                notices += (each.at(path) for each in made.notices)
            ticket = self.tickets.issue(delivery, members)
        return {"ticket": ticket, "new_ids": new_ids, **as_json(notices, Voice.DESK)}

    async def discard(self, name: str) -> None:
        for (own, _), task in list(self._tasks.items()):
            if own == name:
                task.cancel()
        async with self._locks[name]:
            await asyncio.to_thread(self._discard, name)
        self._locks.pop(name, None)

    def forget_the_erased(self) -> None:
        """Wherever they were erased. Else another download would enter them again."""
        stores = {each.fingerprint: self._store(each) for each in self._settings.keys}
        for delivery in self.deliveries():
            people = {each.name: number for number, each in delivery.people().items() if each}
            if people and (store := stores[delivery.key]):
                for name in removal.erased_since(store, people, delivery.stamp):
                    with explained():
                        delivery.forget(people[name])

    def _discard(self, name: str) -> None:
        for delivery in look_up(self._shelf, "name = ?", name):
            delivery.close()
            key = self._key(delivery)
            if delivery.entered and not key:
                continue  # until a desk with its key can withdraw its entries
            if delivery.entered and key and (store := self._store(key)):
                removal.withdraw(store, name, delivery.sent_marks())
            delivery.delete()

    async def _mark(self, delivery: Delivery, number: int) -> None:
        try:
            async with self._turns, self._pool.worker() as worker:
                try:
                    await self._make_copies(delivery, number, worker)
                finally:
                    self._busy.pop((delivery.name, number), None)
                    worker.submit(copies.close_source)
        except Exception as error:
            if not isinstance(error, MelbError | HTTPException):
                logging.getLogger("melb").exception("A file could not be marked.")
            delivery.fail(number, problems.explained(error, Voice.DESK)[1])
            raise

    async def _make_copies(self, delivery: Delivery, number: int, worker: Worker) -> None:
        request, name = (
            delivery.order.request(self._settings, delivery.name),
            delivery.file(number)["name"],
        )
        done = [each["person"] for each in delivery.copies("file = ? AND error ISNULL", number)]
        people = {n: e.recipient(request) if e else None for n, e in delivery.people().items()}
        due = [each for each in people if each not in done]
        how = self._key(delivery), request, [people[each] for each in due]
        self._busy[delivery.name, number] = worker, 0, 1
        await self._pool.run_on(worker, copies.open_source, delivery.source(number), *how)
        for count, person in enumerate(due):
            self._busy[delivery.name, number] = worker, count, len(due)
            try:
                path = delivery.copy(number, person)
                made = await self._pool.run_on(worker, copies.make, path, name, people[person])
            except MelbError as error:
                if not done or isinstance(error, FileError):
                    raise
                delivery.note_copy(number, person, None, [], 0, error.worded(Voice.DESK))
            else:
                delivery.note_notices(number, as_json(made.notices, Voice.DESK))
                delivery.note_copy(number, person, *made[:3])
                done.append(person)
        suffix = copies.suffix_of(delivery.copy(number, done[0]), name) if done else ""
        delivery.finish(number, suffix)

    async def _make_room(self) -> None:
        while self._shelf.size() > MOST_BYTES:
            done = [e for e in self.deliveries() if telling.brief(e)["state"] == "downloaded"]
            if not done:
                raise HTTPException(413, "The desk is full. Download or delete a delivery first.")
            await self.discard(done[-1].name)

    async def _keep_tidy(self) -> None:
        while True:
            with suppress(FileError, HTTPException):  # a user who needs them will be told
                for each in self.deliveries():
                    self.go_on(each)
                for each in look_up(self._shelf, "closed OR until <= ?", time.time()):
                    with suppress(FileError):
                        await self.discard(each.name)
                await asyncio.to_thread(remove_strays, self._shelf)
                await asyncio.to_thread(self.forget_the_erased)
            await asyncio.sleep(TIDY_SECONDS)

    def _key(self, delivery: Delivery) -> Key | None:
        return next(
            (each for each in self._settings.keys if each.fingerprint == delivery.key), None
        )

    def _store(self, key: Key) -> Store | None:
        place = self._settings.register
        return Store(place, key, on_damage=ignore) if place else None
