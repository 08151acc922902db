"""Make a copy known: the test for a clash, the entries, and only then the file.

So no kill leaves a file without its entries, and a file that is refused leaves none.
"""

from collections.abc import Callable, Iterable
from contextlib import nullcontext
from typing import Any, TypeAlias

from melb.keys import Key
from melb.notices import Notice
from melb.pipeline.mark.source import Copy
from melb.pipeline.request import MarkRequest
from melb.register.records import State
from melb.register.store import Store

Write: TypeAlias = Callable[[Any], Iterable[Notice]]


class Clash(Exception):
    """Someone else has this very copy, so it must be made again with another id."""


def tested(copy: Copy, store: Store | None) -> Copy:
    """One person, one copy. An id that the caller chose is never changed, and gets a notice."""
    if not (store and copy.entries):
        return copy
    own, salt = copy.entries[0].entry, copy.entries[0].salt
    for each in store.copies(own.id, salt):
        other = each.entry
        differs = (other.recipient, other.note or None) != (own.recipient, own.note)
        if other.marked and (differs or each.state == State.ERASED):
            if copy.may_change:
                raise Clash
            whose = other.recipient or other.note
            return copy.noting(Notice("same-copy", for_whom=f", for {whose}" if whose else ""))
    return copy


def commit(copy: Copy, request: MarkRequest, key: Key, write: Write = lambda content: ()) -> Copy:
    """Of two writers that enter the same copy at once, at least one then sees the other's entry."""
    problems: list[Notice] = []
    store = Store(request.register, key, on_damage=problems.append) if request.register else None
    copy = tested(copy, store)
    with (
        store.holding(copy.entries, request.delivery, request.provisional)
        if store
        else nullcontext()
    ):
        copy = tested(copy, store)
        return copy.noting(*write(copy.content), *problems)
