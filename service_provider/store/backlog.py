"""The entries that wait to be written, in bounded memory."""

from collections import deque
from collections.abc import Iterable
from threading import Lock

from service_provider.messages.journal import (
    AlarmChanged,
    Anchored,
    BeatFound,
    Opened,
    PacingFound,
    Recordable,
    RhythmChanged,
    SignalReceived,
    VitalFound,
    WaveReceived,
)
from service_provider.store.audit import AuditEntry
from service_provider.store.clock import Stamp

MAX_BYTES = 128 << 20
MAX_AUDIT_ENTRIES = 10_000
ENTRY_BYTES = 600  # about what the objects of one entry take, apart from its samples

Stamped = tuple[Stamp, Recordable]  # with when it was submitted

# Streams are few, and without one none of its later signal could be written.
_LEAST_NEEDED_FIRST = (
    WaveReceived,
    SignalReceived,
    PacingFound,
    VitalFound,
    BeatFound,
    Anchored,
    RhythmChanged,
    AlarmChanged,
    Opened,
)
_WITH_SAMPLES = (SignalReceived, WaveReceived)


class Backlog:
    """Keeps the order within each kind of entry. Safe from any thread."""

    def __init__(self) -> None:
        self.dropped = 0
        self._lock = Lock()
        self._queues: dict[type, deque[Stamped]] = {kind: deque() for kind in _LEAST_NEEDED_FIRST}
        self._bytes = 0

    def add(self, entries: Iterable[Recordable], stamp: Stamp) -> None:
        with self._lock:
            for entry in entries:
                self._queues[type(entry)].append((stamp, entry))
                self._bytes += _size(entry)
            self._trim()

    def take(self) -> list[Stamped]:
        """Return everything, so never part of a batch. A stream comes before its signal."""
        with self._lock:
            queues, self._bytes = self._queues, 0
            self._queues = {kind: deque() for kind in _LEAST_NEEDED_FIRST}
        return [each for queue in reversed(queues.values()) for each in queue]

    def put_back(self, taken: list[Stamped]) -> None:
        """Put what could not be written before what has come since."""
        queues: dict[type, deque[Stamped]] = {kind: deque() for kind in _LEAST_NEEDED_FIRST}
        for each in taken:
            queues[type(each[1])].append(each)
        size = sum(_size(entry) for _, entry in taken)
        with self._lock:  # the long part is done, since `add` must not wait
            for kind, queue in queues.items():
                queue.extend(self._queues[kind])
            self._queues = queues
            self._bytes += size
            self._trim()

    def _trim(self) -> None:
        for queue in self._queues.values():
            while queue and self._bytes > MAX_BYTES:
                self._bytes -= _size(queue.popleft()[1])
                self.dropped += 1


class AuditBacklog:
    """An entry stays until it is committed, so it can always be read. Safe from any thread."""

    def __init__(self) -> None:
        self.dropped = 0
        self._lock = Lock()
        self._entries: dict[str, AuditEntry] = {}

    def add(self, entry: AuditEntry) -> None:
        with self._lock:
            self._entries[entry.id] = entry
            if len(self._entries) > MAX_AUDIT_ENTRIES:
                del self._entries[next(iter(self._entries))]
                self.dropped += 1

    def waiting(self) -> list[AuditEntry]:
        with self._lock:
            return list(self._entries.values())

    def remove(self, written: Iterable[AuditEntry]) -> None:
        with self._lock:
            for entry in written:
                self._entries.pop(entry.id, None)


def _size(entry: Recordable) -> int:
    return ENTRY_BYTES + (entry.counts.nbytes if isinstance(entry, _WITH_SAMPLES) else 0)
