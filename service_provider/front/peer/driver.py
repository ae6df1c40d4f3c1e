"""Runs the link beside a provider, and keeps the provider in step with the other.

Several tasks do it, so that a disk that hangs holds up no acknowledgement, and a worker no hello.
Whatever fails here is tried again, and raises `output_failed` meanwhile.
"""

import asyncio
import logging
import math
import os
import re
import time
from collections import deque
from collections.abc import Awaitable, Callable, Iterable
from contextlib import suppress

from service_provider.front.neighbours import GONE_S
from service_provider.front.peer import group
from service_provider.front.peer.audits import RETOLD, Audits
from service_provider.front.peer.boards import KEPT, Boards
from service_provider.front.peer.link import (
    Greeted,
    LinkEvent,
    Met,
    ParcelArrived,
    ParcelDelivered,
    PeerEndpoint,
)
from service_provider.front.peer.parcel import URL_PATTERN, Greeting, Known, Parcel
from service_provider.front.provider import Peer, Provider
from service_provider.messages.journal import AlarmChanged, BedChanged, Entry, Opened
from service_provider.messages.requests import GetTime
from service_provider.store import StoreError
from service_provider.store.audit import AuditEntry, AuditFilter
from service_provider.store.shared import SharedRecord

log = logging.getLogger(__name__)

RETRY_S = 2.0
FAILURE_SHOWN_S = 10.0  # after the last, so that one which recurs is one alarm
STALLED_S = 30.0
MAX_UNREAD = 256  # datagrams

_GONE = ""  # in place of the uid of a patient who is in the record no more


class PeerLink:
    """`url` is where a browser finds our station. `join` stands for the socket."""

    def __init__(self, provider: Provider, url: str | None, join: group.Join = group.join) -> None:
        self._provider, self._store = provider, provider.store
        self._url = url if url and re.fullmatch(URL_PATTERN, url) else None
        self._join = join
        self._boards = Boards(_utc_offset())
        self._audits, self._retell_due = Audits(provider), asyncio.Event()
        self._news = SharedRecord()  # still to be merged, with its times on the monotonic clock
        self._told = self._telling = Known()
        self._told_at: tuple[SharedRecord, int] | None = None  # what there was when we last looked
        self._unread: deque[bytes] = deque(maxlen=MAX_UNREAD)
        self._link_due, self._boards_due, self._merge_due = (asyncio.Event() for _ in range(3))
        self._other_url: str | None = None
        self._has_met, self._namesake_at = False, -math.inf
        self._failure, self._failed_at = "", -math.inf

    async def run(self) -> None:
        """Run until cancelled."""
        provider = self._provider
        for bed, mirror in provider.mirrors.items():
            self._boards.occupy(bed, self._uid(mirror.occupancy.patient_id))
            self._see([AlarmChanged(bed, alarm, "active") for alarm in mirror.alarms.values()])
        self._audits.remember_patients()
        provider.on_pause, provider.audit.on_entry = self._pause, self._audited
        works = self._talk, self._keep_boards, self._keep_record, self._recall, self._retell
        with provider.watching(self._see, prompt=False):
            async with asyncio.TaskGroup() as tasks:
                for work in works:
                    tasks.create_task(self._persist(work))

    async def _persist(self, work: Callable[[], Awaitable[None]]) -> None:
        while True:
            try:
                return await work()
            except Exception as error:
                cause = str(error) if isinstance(error, OSError) else type(error).__name__
                if cause != self._failure or not self._is_failing():
                    trace = not isinstance(error, OSError)
                    log.error(
                        "the link to the other provider has failed: %s", cause, exc_info=trace
                    )
                self._failure, self._failed_at = cause, time.monotonic()
                self._provider.peer = self._provider.peer._replace(failure=cause)
            await asyncio.sleep(RETRY_S)

    async def _talk(self) -> None:
        key = self._provider.plan.key
        link = PeerEndpoint(key, self._provider.plan.standby, os.urandom, self._is_of_this_ward)
        try:
            with self._join(self._provider.plan, self._receive) as send:
                while True:
                    self._link_due.clear()
                    if key is not self._provider.plan.key:
                        link.rekey(key := self._provider.plan.key)
                    for datagram in self._turn(link, time.monotonic()):
                        send(datagram)
                    # uvloop would spin on a delay that rounds to no milliseconds.
                    delay_s = max(link.get_timer() - time.monotonic(), 0.001)
                    timer = asyncio.get_running_loop().call_later(delay_s, self._link_due.set)
                    await self._link_due.wait()
                    timer.cancel()
        finally:
            self._provider.peer = self._provider.peer._replace(heard=False)

    def _receive(self, datagram: bytes) -> None:
        self._unread.append(datagram)
        self._link_due.set()

    def _turn(self, link: PeerEndpoint, now: float) -> list[bytes]:
        plan, foreign = self._provider.plan, link.foreign
        while self._unread:
            link.receive_datagram(self._unread.popleft(), now)
        if link.foreign > foreign:
            self._provider.neighbours.hear_other_key(now)
        while (event := link.next_event()) is not None:
            self._handle(event)
        if link.ready(now):
            self._tell(link, now)
        self._report(link, now)
        if self._has_met:
            self._boards_due.set()
        greeting = Greeting(
            stamp=self._store.stamps.now(),
            url=self._url,
            audits=True,
            ward=plan.name,
            standby=plan.standby,
        )
        link.greeting = greeting.model_dump_json().encode()
        return link.datagrams_to_send(now)

    def _is_of_this_ward(self, text: bytes) -> bool:
        """Keep another ward's patients from ours. A lone master and standby may differ in name."""
        other, plan, now = Greeting.model_validate_json(text), self._provider.plan, time.monotonic()
        if other.ward == plan.name:
            self._namesake_at = now
        is_surplus = now - self._namesake_at < GONE_S or other.standby is plan.standby
        if other.ward and other.ward != plan.name and is_surplus:
            self._provider.neighbours.hear_other_name(other.ward, now)
            return False
        if other.standby is plan.standby:
            self._provider.neighbours.hear_twin(plan.standby, now)
        return True

    def _handle(self, event: LinkEvent) -> None:
        match event:
            case Met():
                self._told, self._told_at, self._has_met = Known(), None, True
                self._retell_due.set()
            case Greeted(text):
                greeting = Greeting.model_validate_json(text)
                self._store.stamps.witness(greeting.stamp)
                self._other_url, self._audits.other_has_one = greeting.url, greeting.audits
            case ParcelDelivered():
                self._told = self._telling
                self._audits.delivered()
            case ParcelArrived(text, packed_at):
                parcel = Parcel.model_validate_json(text).shifted(packed_at, packed_at)
                self._store.stamps.witness(max((pause.stamp for pause in parcel.pauses), default=0))
                self._boards.hear(parcel.acknowledgements, parcel.pauses)
                if parcel.record != SharedRecord():
                    self._news = self._news.joined(parcel.record)
                    self._merge_due.set()
                self._audits.hear(parcel.audit, is_merged=self._news == SharedRecord())

    def _tell(self, link: PeerEndpoint, now: float) -> None:
        record, boards, audit = self._store.shared, self._boards, self._audits.pack()
        if self._told is self._telling and self._told_at == (record, boards.revision) and not audit:
            return
        self._telling = Known(record, frozenset(boards.acknowledgements), frozenset(boards.pauses))
        self._told_at = record, boards.revision
        if (parcel := self._telling.since(self._told, audit)) == Parcel():
            self._told = self._telling
        else:
            link.send(parcel.shifted(-time.time(), -now).model_dump_json().encode(), now)

    def _report(self, link: PeerEndpoint, now: float) -> None:
        heard, failure = link.heard(now), self._failure if self._is_failing() else None
        if link.stalled_s(now) > STALLED_S:
            failure = failure or "it answers, but takes nothing"
        if heard and not self._provider.peer.heard:
            log.info("patients and acknowledgements are shared with the other provider")
            self._merge_due.set()  # the beds' notes may have set limits that are not the record's
        elif self._provider.peer.heard and not heard:
            log.warning("the other provider's front is not heard")
        self._provider.peer = Peer(heard, self._other_url, failure)

    def _is_failing(self) -> bool:
        return time.monotonic() - self._failed_at < FAILURE_SHOWN_S

    def _see(self, entries: Iterable[Entry]) -> None:
        for entry in entries:
            if type(entry) is AlarmChanged:
                patient = self._uid(entry.alarm.patient_id)
                self._boards.see(entry, patient, time.monotonic(), _utc_offset())
            elif type(entry) is BedChanged:
                self._boards.occupy(entry.bed, self._uid(entry.occupancy.patient_id))
            elif type(entry) is Opened and self._has_met:
                self._merge_due.set()  # a stay may have begun in this stream
            else:
                continue
            if self._has_met:
                self._link_due.set()

    def _pause(self, bed: int, paused: bool) -> None:
        self._boards.pause(bed, paused, self._store.stamps.next(), time.monotonic())
        self._link_due.set()

    def _audited(self, entry: AuditEntry) -> None:
        if self._has_met:
            self._audits.tell([entry])
            self._link_due.set()

    def _uid(self, patient_id: int | None) -> str | None:
        return None if patient_id is None else self._store.uids.get(patient_id, _GONE)

    async def _recall(self) -> None:
        """The other may not have heard of what was acknowledged before we started again."""
        with suppress(StoreError):  # `record_failed` tells of it
            self._see(await asyncio.to_thread(self._store.acknowledged, KEPT))

    async def _retell(self) -> None:
        """The other may have missed changes while it was away, or have lost its record."""
        while True:
            await self._retell_due.wait()
            self._retell_due.clear()
            try:
                entries = await asyncio.to_thread(self._store.audited, AuditFilter(), RETOLD)
            except StoreError:  # `record_failed` tells of it
                self._retell_due.set()
                await asyncio.sleep(RETRY_S)
            else:
                self._audits.tell(reversed(entries))
                self._link_due.set()

    async def _keep_boards(self) -> None:
        while True:
            await self._boards_due.wait()
            self._boards_due.clear()
            await self._ask_beds()

    async def _ask_beds(self) -> None:
        for bed, request in self._boards.due(time.monotonic(), _utc_offset()):
            if bed in self._provider.plan.beds:
                await self._provider.ask(bed, request)
                self._audits.note_request(bed, request)

    async def _keep_record(self) -> None:
        while True:
            await self._merge_due.wait()
            self._merge_due.clear()
            try:
                await self._merge()
            except Exception as error:
                self._merge_due.set()
                if not (isinstance(error, StoreError) and self._store.failure):  # told already
                    raise
                await asyncio.sleep(RETRY_S)

    async def _merge(self) -> None:
        provider = self._provider
        await self._ask_beds()  # or an alarm that was acknowledged would go out under a new name
        async with provider.stays.changing():
            times_s = await provider.ask_all(GetTime())
            await provider.collect()
            news, before = self._news, self._store.shared
            await asyncio.to_thread(self._store.merge, news.shifted(_utc_offset()), times_s)
            if news is self._news:
                self._news = SharedRecord()
            after = self._store.shared
        self._audits.note_merge(before, after)
        self._audits.hear([], is_merged=self._news == SharedRecord())
        self._link_due.set()


def _utc_offset() -> float:
    return time.time() - time.monotonic()
