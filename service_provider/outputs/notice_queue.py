"""The notices that one destination is owed, and which of them is next.

- What is present goes before what is past, then the gravest, then the oldest.
- An alarm's own notices keep their order, and one that has moved is raised before it is ended.
- An alarm that is set aside lets the others pass until the next round.
- A notice is a suspect once it has failed both before and after the receiver took another.
"""

import math
import time
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

from service_provider.outputs.notices import Notice
from service_provider.outputs.threads import Threads

SORTED_S = 1.0  # for which an order holds, unless something is added
PAST_PER_ROUND = 16  # so that a long backlog does not hammer a receiver that refuses it all


@dataclass(slots=True)
class Setback:
    """How a notice has fared that is not delivered yet."""

    failures: int = 0
    overtaken: bool = False
    suspect: bool = False


class NoticeQueue:
    def __init__(self, threads: Threads) -> None:
        self._threads = threads
        self._waiting: dict[str, dict[str, Notice]] = {}  # by thread, and by id
        self._turns: dict[str, int] = {}  # by id
        self._counter = count()
        self._behind: dict[str, list[str]] = {}  # the ids that must go before an id
        self._setbacks: dict[str, Setback] = {}  # by thread, for its first notice
        self._aside: dict[str, None] = {}  # threads, the longest there first
        self._order: deque[Notice] = deque()
        self._sorted_at = -math.inf

    def __len__(self) -> int:
        return len(self._turns)

    def __iter__(self) -> Iterator[Notice]:
        return (notice for thread in self._waiting.values() for notice in thread.values())

    def put(self, notice: Notice) -> None:
        """Add a notice, or replace the one with its id."""
        if notice.id not in self._turns:
            self._turns[notice.id] = next(self._counter)
            if notice.alarm.moved_to is not None:
                arrival = notice.alarm.moved_to, notice.alarm.kind, "raised"
                ids = [n.id for n in self if (n.bed, n.alarm.kind, n.event) == arrival]
                self._behind[notice.id] = ids
        self._waiting.setdefault(notice.thread, {})[notice.id] = notice
        self._sorted_at = -math.inf

    def remove(self, notice: Notice) -> None:
        if self._turns.pop(notice.id, None) is None:
            return  # it expired on its way
        del self._waiting[notice.thread][notice.id]
        if not self._waiting[notice.thread]:
            del self._waiting[notice.thread]
        self._behind.pop(notice.id, None)
        self._setbacks.pop(notice.thread, None)
        self._aside.pop(notice.thread, None)

    def next(self) -> Notice | None:
        return next(self._due(), None)

    def least_tried(self, besides: Notice) -> Notice | None:
        others = (notice for notice in self._due() if notice.thread != besides.thread)
        return min(others, key=lambda n: self._setback(n.thread).failures, default=None)

    def note_failure(self, notice: Notice) -> Setback | None:
        """Return how a notice has fared, unless it has expired on its way."""
        if notice.id not in self._turns:
            return None
        setback = self._setbacks.setdefault(notice.thread, Setback())
        setback.failures += 1
        setback.suspect = setback.overtaken
        return setback

    def note_delivery(self) -> None:
        """The receiver takes messages, so what it has turned down may have been blameless."""
        for thread, setback in self._setbacks.items():
            if not setback.overtaken:
                setback.overtaken = True
                self._aside.pop(thread, None)

    def set_aside(self, notice: Notice) -> None:
        self._aside[notice.thread] = None

    def begin_round(self) -> None:
        past = [thread for thread in self._aside if self._threads.precedence(thread).past]
        self._aside = dict.fromkeys(past[PAST_PER_ROUND:])
        self._sorted_at = -math.inf

    @property
    def has_aside(self) -> bool:
        return bool(self._aside)

    def _due(self) -> Iterator[Notice]:
        if time.monotonic() - self._sorted_at >= SORTED_S:
            self._order, self._sorted_at = deque(sorted(self, key=self._rank)), time.monotonic()
        while self._order and self._order[0].id not in self._turns:
            self._order.popleft()
        for notice in self._order:
            thread = notice.thread
            if thread in self._aside or thread in self._threads.held:
                continue
            is_first = notice.id == next(iter(self._waiting.get(thread, ())), None)
            if is_first and not any(key in self._turns for key in self._behind.get(notice.id, ())):
                yield notice

    def _rank(self, notice: Notice) -> tuple[int, ...]:
        turn = self._turns[notice.id]
        if notice.verbatim:
            return True, turn
        past, priority, state = self._threads.precedence(notice.thread)
        return False, past, self._setback(notice.thread).suspect, priority, state, turn

    def _setback(self, thread: str) -> Setback:
        return self._setbacks.get(thread) or Setback()
