"""The front of a Service Provider: the one place from which its beds and its record are reached."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeVar

from protocol.security.keys import WardKey
from service_provider.alarms.kinds import Kind
from service_provider.front.audit import Audit
from service_provider.front.bed_settings import BedSettings
from service_provider.front.mirror import BedMirror
from service_provider.front.neighbours import Neighbours
from service_provider.front.stays import Stays, fitted
from service_provider.front.workers import RequestError, WorkerKeeper, WorkerProcess
from service_provider.messages import requests
from service_provider.messages.checkpoint import NEVER_RECORDED, Checkpoint
from service_provider.messages.journal import BedChanged, Entry
from service_provider.messages.plan import Plan
from service_provider.messages.requests import BedRequest
from service_provider.messages.status import AlarmStatus, BedStatus
from service_provider.store import Store, StoreError
from service_provider.store.audit import Actor

log = logging.getLogger(__name__)

T = TypeVar("T")

Watcher = Callable[[list[Entry]], None]

WATCHED_PERIOD_S = 0.1  # between collections of the journal, while a display follows it
UNWATCHED_PERIOD_S = 0.5  # a change of alarms waits for neither
SIGNAL_PERIOD_S = 1.0  # when only the record wants the signal, or under overload
REPORT_PERIOD_S = 1.0
UNSERVED_S = 60.0  # for which a stand-in's answers count as progress


class OutputHealth(NamedTuple):
    failure: str | None = None  # why it has taken nothing for long enough to raise an alarm
    waiting: int = 0  # messages


class Peer(NamedTuple):
    """The other provider's front."""

    heard: bool = False
    url: str | None = None  # of its station, as last heard
    failure: str | None = None  # of our end of the link


class Provider:
    """Asks the workers on behalf of its clients, keeps what they find, and watches them."""

    def __init__(
        self,
        plan: Plan,
        workers: Sequence[WorkerProcess],
        spawn: Callable[[], Awaitable[WorkerProcess]],
        store: Store,
        store_trouble: str | None = None,
    ) -> None:
        self.plan = plan
        self.store = store
        self.mirrors = {bed: BedMirror(self._restore(bed), time.monotonic()) for bed in plan.beds}
        self.stays, self.settings = Stays(self), BedSettings(self)
        self.audit = Audit(
            store.audit,
            lambda: {b: n for b, (n, _) in self.stays.patients.items()},
            lambda: self.record_failure,
        )
        self.outputs: dict[str, OutputHealth] = {}  # which the outbox keeps up to date
        self.adt_failure: str | None = None  # and the ADT input this
        self.peer = Peer()
        self.neighbours = Neighbours()
        self.on_pause: Callable[[int, bool], None] = lambda bed, paused: None
        self.progressed_at = time.monotonic()  # when every bed last answered
        self.keepers = [
            WorkerKeeper(worker, spawn, partial(self._start, index), self._publish)
            for index, worker in enumerate(workers)
        ]
        self._keeper_of = {bed: k for i, k in enumerate(self.keepers) for bed in plan.share(i)}
        self._store_trouble = store_trouble
        self._watchers: list[Watcher] = []
        self._displays = 0

    @property
    def overloaded(self) -> bool:
        return any(keeper.overloaded for keeper in self.keepers)

    @property
    def worker_lost(self) -> bool:
        return not all(keeper.serving for keeper in self.keepers)

    @property
    def record_failure(self) -> str | None:
        return self._store_trouble or self.store.failure

    @property
    def output_failure(self) -> str | None:
        failed = [f"{name}: {each.failure}" for name, each in self.outputs.items() if each.failure]
        if self.peer.failure:
            failed.append(f"the link to the other provider: {self.peer.failure}")
        return "; ".join(failed) or None

    async def run(self) -> None:
        """Keep in touch with the workers until cancelled, which ends them."""
        async with asyncio.TaskGroup() as tasks:
            for keeper in self.keepers:
                tasks.create_task(keeper.run())
                tasks.create_task(self._keep_collecting(keeper))
            tasks.create_task(self._keep_stays())
            while True:
                faults = {
                    Kind.RECORD_FAILED: self.record_failure,
                    Kind.OUTPUT_FAILED: self.output_failure,
                    Kind.ADT_FAILED: self.adt_failure,
                    Kind.GROUPS_SHARED: self.neighbours.complaint(time.monotonic()),
                }
                with suppress(RequestError):  # the worker has logged it, and it is sent again
                    heard = await self.ask_all(requests.Report(faults, self.peer.heard))
                    if any(heard.values()):
                        self.neighbours.hear_other_key(time.monotonic())
                if all(keeper.unserved_s < UNSERVED_S for keeper in self.keepers):
                    self.progressed_at = time.monotonic()
                await asyncio.sleep(REPORT_PERIOD_S)

    async def collect(self) -> None:
        """Fetch the journal now, and hand it to the record and to whoever watches."""
        await self.ask_all(requests.TakeJournal(with_signal=True))

    @contextmanager
    def watching(self, watcher: Watcher, prompt: bool = True) -> Iterator[None]:
        """Call a function, which must not block, with every batch of the journal.

        A display wants the signal promptly; to others it comes about once a second.
        """
        self._watchers.append(watcher)
        self._displays += prompt
        try:
            yield
        finally:
            self._watchers.remove(watcher)
            self._displays -= prompt

    async def ask(self, bed: int, request: BedRequest[T]) -> T:
        return (await self._keeper_of[bed].ask(request, bed))[bed]

    async def ask_all(self, request: BedRequest[T]) -> dict[int, T]:
        """Return every bed's result, in the order of the ward file."""
        parts = await asyncio.gather(*(keeper.ask(request) for keeper in self.keepers))
        results = {bed: result for part in parts for bed, result in part.items()}
        return {bed: results[bed] for bed in self.plan.beds}

    async def statuses(self) -> list[BedStatus]:
        return list((await self.ask_all(requests.GetStatus())).values())

    async def acknowledge(self, bed: int, name: str, actor: Actor) -> AlarmStatus | None:
        """Acknowledge an alarm, as someone here has asked. None if it is not on the board."""
        before = self.mirrors[bed].alarms.get(name)
        if alarm := await self.ask(bed, requests.Acknowledge(name, actor.user)):
            self.audit.record(
                actor,
                "acknowledge",
                bed=bed,
                patient_id=before.patient_id if before else None,
                alarm=alarm.id,
                old={"acknowledged_by": before.acknowledged_by if before else None},
                new={"acknowledged_by": alarm.acknowledged_by},
            )
        return alarm

    async def pause_audio(self, bed: int, paused: bool, actor: Actor) -> BedStatus:
        """Start or end an audio pause, as someone here has asked."""
        before = await self.ask(bed, requests.GetStatus())
        self.on_pause(bed, paused)
        after = await self.ask(bed, requests.PauseAudio(paused))
        old, new = ({"audio_paused_s": status.audio_paused_s} for status in (before, after))
        action = "pause_audio" if paused else "resume_audio"
        self.audit.record(actor, action, bed=bed, old=old, new=new)
        return after

    async def rekey(self, key: WardKey) -> None:
        self.plan = replace(self.plan, key=key)
        await self.ask_all(requests.Rekey(key))

    async def _keep_collecting(self, keeper: WorkerKeeper) -> None:
        """Each worker has a loop of its own, so that one which hangs holds up no other's alarms."""
        signal_at = 0.0
        while True:
            for_display = bool(self._displays) and not self.overloaded
            if with_signal := for_display or time.monotonic() >= signal_at:
                signal_at = time.monotonic() + SIGNAL_PERIOD_S
            await keeper.ask(requests.TakeJournal(with_signal))
            await keeper.rest(WATCHED_PERIOD_S if self._displays else UNWATCHED_PERIOD_S)

    async def _keep_stays(self) -> None:
        while True:
            await asyncio.sleep(REPORT_PERIOD_S)
            with suppress(RequestError):
                await self.stays.catch_up()
            with suppress(RequestError, StoreError):  # `record_failed` tells of it
                await self.settings.record_ended_standbys()

    def _publish(self, entries: list[Entry]) -> None:
        if not entries:
            return
        now = time.monotonic()
        for entry in entries:
            self.mirrors[entry.bed].take(entry, now)
        self.store.submit(entry for entry in entries if not isinstance(entry, BedChanged))
        for watcher in list(self._watchers):
            try:
                watcher(entries)
            except Exception:  # one client's fault must not keep the journal from the others
                log.exception("a watcher of the journal failed")

    def _start(self, worker: int) -> requests.Start:
        now, utc, beds = time.monotonic(), time.time(), self.plan.share(worker)
        return requests.Start(self.plan, {b: self.mirrors[b].checkpoint(now, utc) for b in beds})

    def _restore(self, bed: int) -> Checkpoint:
        checkpoint = (self.store.restore(bed) or NEVER_RECORDED).advanced(time.time())
        occupancy = checkpoint.occupancy._replace(standby=self.store.shared.in_force().get(bed))
        return checkpoint._replace(occupancy=fitted(self.plan, bed, occupancy))
