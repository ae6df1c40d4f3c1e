"""One ward as the central station knows it. `now` is on the caller's clock.

- A bed is shown as a provider that monitors it last told it, and as its master did if both or
  neither do.
- One provider at a time answers for the ward's record: the one that speaks for the most beds.
- A bed of which nobody has told lately is lost, and has no values.
- Two masters of one bed are two wards with one name. All of their beds are lost.
- A ward with a lost bed has one alarm of the station's own, on the first such bed. Once
  acknowledged, it sounds again as any high alarm does.
"""

import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace

from service_provider.alarms.board import AUDIO_PAUSE_S, REMINDER_S
from service_provider.alarms.kinds import Priority
from service_provider.central.status import CentralAlarm, CentralBed
from service_provider.messages.status import BedVitals, BoardAlarm
from service_provider.nats.subjects import WardVitals, ward_key

SILENCE_S = 3.0  # vitals come once a second
RIVALRY_S = 2 * SILENCE_S  # longer than a master that has died goes on counting as one

WARD_LOST, BROKER_LOST, NAME_SHARED = "ward_lost", "broker_lost", "ward_name_shared"
_REASONS = {WARD_LOST: "silent", BROKER_LOST: "no_connection", NAME_SHARED: "two_masters"}


@dataclass(slots=True)
class _Report:
    first_heard: float
    heard: float
    beds: dict[int, BedVitals]


@dataclass(slots=True)
class Trouble:
    """Why a ward's beds are lost."""

    kind: str
    bed: int
    since: float
    utc: float
    acknowledged_by: str | None = None
    remind_at: float = float("inf")
    paused_until: float = float("-inf")

    @property
    def name(self) -> str:
        return f"{self.kind}-{round(self.utc * 1000)}"

    def acknowledge(self, by: str, now: float) -> None:
        if self.acknowledged_by is None:
            self.acknowledged_by, self.remind_at = by, now + REMINDER_S[Priority.HIGH]

    def remind(self, now: float) -> None:
        if now >= self.remind_at:
            self.acknowledged_by, self.remind_at = None, float("inf")
            self.pause_audio(now, paused=False)

    def pause_audio(self, now: float, paused: bool) -> None:
        self.paused_until = now + AUDIO_PAUSE_S * paused

    def alarm(self, now: float) -> BoardAlarm:
        return BoardAlarm(
            id=f"{self.bed}-{self.name}",
            kind=self.kind,
            priority=Priority.HIGH,
            start_s=0.0,
            end_s=None,
            reason=_REASONS[self.kind],
            technical=True,
            state="active",
            acknowledged_by=self.acknowledged_by,
            audible=self.acknowledged_by is None and now >= self.paused_until,
        )


class Ward:
    """`review` must follow any news, and the passing of time."""

    def __init__(self, name: str, on_cleared: Callable[[CentralAlarm, float], None]) -> None:
        """`on_cleared` gets each alarm of the station's own as it ends, and when it began."""
        self.name, self.key = name, ward_key(name)
        self.beds: list[int] = []
        self.owners: dict[int, str] = {}  # the provider of each bed that is not lost
        self.speaker: str | None = None  # the provider whose routes are relayed
        self.alarmed: set[int] = set()
        self.trouble: Trouble | None = None
        self._on_cleared = on_cleared
        self._reports: dict[str, _Report] = {}
        self._rivals_since: float | None = None
        self._board: object = None

    def hear(self, vitals: WardVitals, now: float) -> None:
        known = self._reports.pop(vitals.provider, None)  # so that the latest heard comes last
        beds = {bed.id: bed for bed in vitals.beds}
        self._reports[vitals.provider] = _Report(known.first_heard if known else now, now, beds)

    def review(self, now: float, connected_since: float | None) -> bool:
        """Work out who speaks for each bed, and return whether the ward's alarms have changed."""
        fresh = {
            provider: report
            for provider, report in self._reports.items()
            if connected_since is not None and now - report.heard < SILENCE_S
        }
        self._forget_replaced(fresh)
        self.beds = sorted({bed for report in self._reports.values() for bed in report.beds})
        told = [(bed, p) for p, report in fresh.items() for bed in report.beds.values()]
        masters = [bed.id for bed, _ in told if bed.role == "master"]
        if len(fresh) > 1:
            told.sort(key=lambda each: self._credit(*each))  # of equals, the latest heard wins
        self.owners = {bed.id: provider for bed, provider in told}
        if self._has_rivals(len(set(masters)) < len(masters), now):
            self.owners, kind = {}, NAME_SHARED
        elif connected_since is None:
            kind = BROKER_LOST
        elif self.trouble and now - connected_since < SILENCE_S:
            kind = self.trouble.kind  # its providers are still connecting
        else:
            kind = WARD_LOST
        shares = Counter(self.owners.values())
        self.speaker = max(shares, key=lambda p: (shares[p], p == self.speaker), default=None)
        self._set_trouble(kind, next((b for b in self.beds if b not in self.owners), None), now)
        return self._note_board()

    def bed(self, bed: int, now: float) -> CentralBed:
        """Return a bed as it is now."""
        if bed in self.owners:
            return CentralBed.placed(self.name, self._vitals(bed))
        trouble = self.trouble
        assert trouble is not None
        carries_it = bed == trouble.bed
        alarms = [trouble.alarm(now)] if carries_it else []
        return CentralBed(
            id=f"{self.key}:{bed}",
            ward=self.name,
            number=bed,
            label=self._label(bed),
            role=None,
            link=trouble.kind,
            time_s=round(now - trouble.since, 3),
            stay_start_s=None,
            signal="none",
            rate=None,
            rhythm=None,
            alarms=[CentralAlarm.placed(self.name, bed, alarm) for alarm in alarms],
            audio_paused_s=round(max(trouble.paused_until - now, 0), 1) if carries_it else 0,
        )

    def _vitals(self, bed: int) -> BedVitals:
        return self._reports[self.owners[bed]].beds[bed]

    def _label(self, bed: int) -> str | None:
        """Return it as it was last told, however long ago."""
        told = [report.beds[bed].label for report in self._reports.values() if bed in report.beds]
        return next(filter(None, reversed(told)), None)

    def _credit(self, bed: BedVitals, provider: str) -> tuple[bool, bool, bool]:
        """Of two standbys the one on show stays, or the tile would flicker between them."""
        is_master = bed.role == "master"
        return bed.monitored, is_master, is_master or self.owners.get(bed.id) == provider

    def _forget_replaced(self, fresh: dict[str, _Report]) -> None:
        """Forget a silent provider if another has all of its beds, or has started since."""
        for provider in self._reports.keys() - fresh.keys():
            silent = self._reports[provider]
            if any(
                other.first_heard > silent.heard or other.beds.keys() >= silent.beds.keys()
                for other in fresh.values()
            ):
                del self._reports[provider]

    def _has_rivals(self, two_masters: bool, now: float) -> bool:
        if not two_masters:
            self._rivals_since = None
        elif self._rivals_since is None:
            self._rivals_since = now
        return self._rivals_since is not None and now - self._rivals_since >= RIVALRY_S

    def _set_trouble(self, kind: str, first_lost: int | None, now: float) -> None:
        if (old := self.trouble) and (old.kind, old.bed) != (kind, first_lost):
            alarm = CentralAlarm.placed(self.name, old.bed, old.alarm(now))
            self._on_cleared(alarm.ended(now - old.since), old.utc)
            self.trouble = None
        if first_lost is not None and self.trouble is None:
            self.trouble = Trouble(kind, first_lost, now, time.time())
        if self.trouble:
            self.trouble.remind(now)

    def _note_board(self) -> bool:
        alarms = {bed: each for bed in self.owners if (each := self._vitals(bed).alarms)}
        self.alarmed = {*alarms, *([self.trouble.bed] if self.trouble else [])}
        before, self._board = self._board, (alarms, self.trouble and replace(self.trouble))
        return before != self._board
