"""What two providers share of their records, and how two versions of it become one. No I/O.

Whatever the order in which they hear of each other's changes, both come to the same:

- Of a patient's details, and of their limits with their alarm settings, the later holds.
  An erasure holds for good.
- Of a bed's standbys the later holds, until either has ended it or a patient is given the bed.
- Stays are only added, and of two ends of a stay the earlier holds.
- A stay is ended by any that begins later in its bed, or with its patient. Its patient remains.
- If that later stay is the same person's in the same bed, it keeps the limits that were set.
- Limits that were set on an empty bed are those of a patient who turns out to have been in it.

"Later" goes by stamps, never by a moment's UTC, which is on the clock of whoever holds it.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Annotated, Any, TypeVar

from pydantic import Field, SerializerFunctionWrapHandler, model_serializer, model_validator

from service_provider.alarms.settings import USUAL_SETTINGS, AlarmSettings
from service_provider.messages.journal import StandbyOrder
from service_provider.store.values import PARTICULARS, Patient

K = TypeVar("K")
V = TypeVar("V")

Stamp = Annotated[int, Field(ge=0, lt=1 << 62)]


@dataclass(frozen=True, slots=True)
class Moment:
    """When a stay began or ended. Providers differ in their beds' times, but not in a stream's."""

    stamp: Stamp
    utc: float
    stream: int | None = None  # whose signal was being recorded
    stream_s: float = 0.0

    def shifted(self, step_s: float) -> "Moment":
        return replace(self, utc=self.utc + step_s)


@dataclass(frozen=True, slots=True)
class Setting:
    """What people have laid over the ward file's limits, and chosen of the alarms."""

    stamp: Stamp = 0  # 0 if nobody has set any
    limits: dict[str, float] = field(default_factory=dict)
    alarms: AlarmSettings = USUAL_SETTINGS


@dataclass(frozen=True, slots=True)
class Person:
    """A released provider refuses details that it does not know, so those travel beside them."""

    stamp: Stamp
    details: Patient
    setting: Setting

    @model_serializer(mode="wrap")
    def _set_particulars_apart(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        sent: dict[str, Any] = dump(self)
        apart = {
            name: sent["details"].pop(name) for name in sorted(PARTICULARS & {*sent["details"]})
        }
        return sent | {"particulars": apart} if apart else sent

    @model_validator(mode="before")
    @classmethod
    def _take_particulars_in(cls, sent: object) -> object:
        match sent:
            case {"details": dict(details), "particulars": dict(apart), **rest}:
                return rest | {"details": details | apart}
        return sent


@dataclass(frozen=True, slots=True)
class SharedStay:
    bed: int
    patient: str | None  # None once erased
    began: Moment
    ended: Moment | None = None
    overruled: bool = False  # whether a change at the other provider ended it

    def shifted(self, step_s: float) -> "SharedStay":
        ended = self.ended and self.ended.shifted(step_s)
        return replace(self, began=self.began.shifted(step_s), ended=ended)

    def ended_by(self, moment: Moment | None) -> "SharedStay":
        if moment is None or (self.ended and self.ended.stamp <= moment.stamp):
            return self
        return replace(self, ended=moment)


@dataclass(frozen=True, slots=True)
class Expired:
    """The latest stay of a bed to have been deleted. It stands for all that began before it."""

    uid: str
    began: Stamp
    ended: Moment

    def covers(self, uid: str, stay: SharedStay) -> bool:
        return (stay.began.stamp, uid) <= (self.began, self.uid)


@dataclass(frozen=True, slots=True)
class SharedRecord:
    """All of it, or some. People and stays go by their uids, and the rest by bed."""

    people: dict[str, Person] = field(default_factory=dict)
    erased: frozenset[str] = frozenset()
    stays: dict[str, SharedStay] = field(default_factory=dict)
    vacant: dict[int, Setting] = field(default_factory=dict)
    expired: dict[int, Expired] = field(default_factory=dict)
    standbys: dict[int, StandbyOrder] = field(default_factory=dict)

    def in_force(self) -> dict[int, StandbyOrder]:
        """Return the bed standbys that nothing has ended."""
        orders = {bed: order for bed, order in self.standbys.items() if not order.ended}
        arrivals = [(stay.bed, stay.began.stamp) for stay in self.stays.values()]
        for bed, stamp in (*arrivals, *((bed, e.began) for bed, e in self.expired.items())):
            if bed in orders and stamp > orders[bed].stamp:
                del orders[bed]
        return orders

    def shifted(self, step_s: float) -> "SharedRecord":
        """Return it on a clock that is so far ahead."""
        stays = {uid: stay.shifted(step_s) for uid, stay in self.stays.items()}
        expired = {b: replace(e, ended=e.ended.shifted(step_s)) for b, e in self.expired.items()}
        standbys = {b: replace(o, given_utc=o.given_utc + step_s) for b, o in self.standbys.items()}
        return replace(self, stays=stays, expired=expired, standbys=standbys)

    def latest_stamp(self) -> int:
        stamps = [
            *(max(person.stamp, person.setting.stamp) for person in self.people.values()),
            *((stay.ended or stay.began).stamp for stay in self.stays.values()),
            *(setting.stamp for setting in self.vacant.values()),
            *(expired.ended.stamp for expired in self.expired.values()),
            *(order.stamp for order in self.standbys.values()),
        ]
        return max(stamps, default=0)

    def since(self, told: "SharedRecord") -> "SharedRecord":
        """Return what has changed. A stay takes its patient along, who may have expired there."""
        stays = _changed(self.stays, told.stays)
        named = {stay.patient for stay in stays.values()}
        people = {u: p for u, p in self.people.items() if u in named or p != told.people.get(u)}
        vacant, expired = _changed(self.vacant, told.vacant), _changed(self.expired, told.expired)
        standbys = _changed(self.standbys, told.standbys)
        return SharedRecord(people, self.erased - told.erased, stays, vacant, expired, standbys)

    def joined(self, other: "SharedRecord") -> "SharedRecord":
        """Return all that either knows, with conflicts left as they are."""
        erased = self.erased | other.erased
        people = _joined(self.people, other.people, _join_people)
        stays = _joined(self.stays, other.stays, _join_stays)
        return SharedRecord(
            {uid: person for uid, person in people.items() if uid not in erased},
            erased,
            {u: replace(s, patient=None) if s.patient in erased else s for u, s in stays.items()},
            _joined(self.vacant, other.vacant, _later),
            _joined(self.expired, other.expired, lambda *both: max(both, key=lambda e: e.began)),
            _joined(self.standbys, other.standbys, _later_order),
        )

    def merged(self, news: "SharedRecord", now: Callable[[int], Moment]) -> "SharedRecord":
        """Return a record's share with the other's news. `now` gives the present on a bed."""
        unexpired = {
            uid: stay
            for uid, stay in news.stays.items()
            if uid in self.stays
            or not (stay.bed in self.expired and self.expired[stay.bed].covers(uid, stay))
        }
        both = self.joined(replace(news, stays=unexpired, expired={}))
        people, stays = dict(both.people), dict(both.stays)
        for uid, stay in both.stays.items():
            if stay.patient and stay.patient not in people:
                raise ValueError(f"a stay in bed {stay.bed} has come without its patient")
            if (expired := news.expired.get(stay.bed)) and expired.covers(uid, stay):
                stays[uid] = stay.ended_by(expired.ended)
        _settle_beds(stays, people)
        for earlier, later in _in_turn(stays, lambda stay: stay.patient):
            stays[earlier] = _overruled(stays[earlier], stays[later].began)
        for uid, stay in stays.items():
            if stay.ended is None and stay.patient is None:  # moved here, and erased there
                stays[uid] = stay.ended_by(now(stay.bed))
        vacant = _settle_vacant(_since_expired(both.vacant, self, news), stays, people)
        named = {stay.patient for stay in stays.values()}
        people = {uid: person for uid, person in people.items() if uid in named}
        return SharedRecord(people, both.erased, stays, vacant, self.expired, both.standbys)


def in_order(stays: Mapping[str, SharedStay]) -> list[tuple[str, SharedStay]]:
    return sorted(stays.items(), key=lambda item: (item[1].began.stamp, item[0]))


def _changed(ours: Mapping[K, V], told: Mapping[K, V]) -> dict[K, V]:
    return {key: value for key, value in ours.items() if value != told.get(key)}


def _joined(ours: dict[K, V], theirs: dict[K, V], join: Callable[[V, V], V]) -> dict[K, V]:
    return ours | {key: join(ours[key], v) if key in ours else v for key, v in theirs.items()}


def _later(*settings: Setting) -> Setting:
    """A provider that knows no alarm settings tells ours back without them, under our stamp."""

    def order(each: Setting) -> tuple[object, ...]:
        chosen = each.alarms != USUAL_SETTINGS, each.alarms.model_dump_json()
        return each.stamp, chosen, sorted(each.limits.items())

    return max(settings, key=order)


def _later_order(*orders: StandbyOrder) -> StandbyOrder:
    return max(orders, key=lambda each: (each.stamp, each.ended, -(each.lasts_s or math.inf)))


def _join_people(ours: Person, theirs: Person) -> Person:
    later = max(ours, theirs, key=_precedence)
    return replace(later, setting=_later(ours.setting, theirs.setting))


def _precedence(person: Person) -> tuple[int, str, int, str]:
    """A released provider gives our details back without their particulars, and must not win."""
    whole = person.details.model_dump_json()
    return person.stamp, person.details.model_dump_json(exclude={*PARTICULARS}), len(whole), whole


def _join_stays(ours: SharedStay, theirs: SharedStay) -> SharedStay:
    patient, overruled = theirs.patient and ours.patient, ours.overruled or theirs.overruled
    return replace(ours.ended_by(theirs.ended), patient=patient, overruled=overruled)


def _in_turn(
    stays: Mapping[str, SharedStay], group: Callable[[SharedStay], Hashable | None]
) -> Iterator[tuple[str, str]]:
    """Yield each stay's uid with that of the next in its group."""
    groups = defaultdict(list)
    for uid, stay in in_order(stays):
        groups[group(stay)].append(uid)
    for key, uids in groups.items():
        yield from pairwise(uids) if key is not None else ()


def _overruled(stay: SharedStay, by: Moment) -> SharedStay:
    cut = stay.ended_by(by)
    return stay if cut is stay else replace(cut, overruled=True)


def _settle_beds(stays: dict[str, SharedStay], people: dict[str, Person]) -> None:
    for earlier_uid, later_uid in _in_turn(stays, lambda stay: stay.bed):
        earlier, later = stays[earlier_uid], stays[later_uid]
        stays[earlier_uid] = _overruled(earlier, later.began)
        if stays[earlier_uid] is earlier or not (earlier.patient and later.patient):
            continue
        first, second = people[earlier.patient], people[later.patient]
        if _same_person(first.details, second.details):  # admitted at both providers
            stays[later_uid] = later.ended_by(earlier.ended)
            people[later.patient] = replace(second, setting=_later(first.setting, second.setting))


def _same_person(one: Patient, other: Patient) -> bool:
    marks = (
        (one.identifier, other.identifier),
        (one.authority, other.authority),
        (one.birth_date, other.birth_date),
    )
    told_apart = any(ours and theirs and ours != theirs for ours, theirs in marks)
    return one.name.casefold() == other.name.casefold() and not told_apart


def _since_expired(vacant: Mapping[int, Setting], *shares: SharedRecord) -> dict[int, Setting]:
    def is_older(bed: int, setting: Setting) -> bool:
        return any(bed in s.expired and setting.stamp <= s.expired[bed].ended.stamp for s in shares)

    return {bed: setting for bed, setting in vacant.items() if not is_older(bed, setting)}


def _settle_vacant(
    vacant: Mapping[int, Setting], stays: Mapping[str, SharedStay], people: dict[str, Person]
) -> dict[int, Setting]:
    """Return the limits of the beds that are still empty, and were so when they were set."""
    last_stays, holding = {stay.bed: stay for _, stay in in_order(stays)}, {}
    for bed, setting in vacant.items():
        last = last_stays.get(bed)
        if last is None or (last.ended and last.ended.stamp < setting.stamp):
            holding[bed] = setting
        elif last.patient and last.ended is None and last.began.stamp < setting.stamp:
            person = people[last.patient]
            people[last.patient] = replace(person, setting=_later(person.setting, setting))
    return holding
