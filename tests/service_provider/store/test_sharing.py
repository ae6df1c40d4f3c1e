"""Two records that are changed apart, and merged."""

import math
import random
import sqlite3
from contextlib import ExitStack, closing, suppress
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

from service_provider.alarms.kinds import Kind
from service_provider.front.peer.parcel import Parcel
from service_provider.store import Conflict, Patient, Reader, Store
from service_provider.store.shared import SharedRecord
from tests.service_provider.store import entries as e
from tests.service_provider.store.entries import write
from tests.service_provider.store.test_patients import all_bytes, query, sweep

ANN, BEN = Patient(name="Ann Zyxwv"), Patient(name="Ben")
EVER = -math.inf, math.inf
BEDS = 1, 2, 3


class Side:
    """A record, on a host whose clock and whose beds' times are ahead by so much."""

    def __init__(self, folder, clock, ahead_s=0.0, later_s=0.0):
        self.folder, self.clock, self.ahead_s, self.later_s = folder, clock, ahead_s, later_s
        self._open = ExitStack()
        self.restart()

    def restart(self):
        self.close()
        store = Store(self.folder, 1, clock=self.utc, monotonic=self.clock.monotonic)
        self.store = self._open.enter_context(store)
        self.reader = self._open.enter_context(Reader(self.folder))
        self.told = SharedRecord()

    def close(self):
        self._open.close()

    def utc(self):
        return self.clock() + self.ahead_s

    @property
    def time_s(self):
        return self.clock() - e.UTC + self.later_s

    def tell(self, other, confirmed=True):
        shared = self.store.shared
        text = Parcel(record=shared.since(self.told).shifted(-self.utc())).model_dump_json()
        news = Parcel.model_validate_json(text).record.shifted(other.utc())
        other.store.merge(news, dict.fromkeys(BEDS, other.time_s))
        self.told = shared if confirmed else self.told

    def id_of(self, patient):
        [key] = (key for key, each, _ in self.reader.patients() if each == patient)
        return key

    def people(self):
        return {patient.name: bed for _, patient, bed in self.reader.patients()}

    def stays(self, bed):
        return [(s.patient and s.patient.name, s.start_s, s.end_s) for s in self.reader.stays(bed)]

    def limits(self):
        return {bed: stay.limits for bed, stay in self.reader.occupancies().items() if stay.limits}


def meet(one, other):
    for _ in range(5):
        if all(side.told == side.store.shared for side in (one, other)):
            return
        one.tell(other)
        other.tell(one)
    raise AssertionError("they go on changing each other")


@pytest.fixture
def pair(tmp_path, clock, monkeypatch):
    monkeypatch.setattr("service_provider.store.store.COMMIT_S", 1e6)
    sides = Side(tmp_path / "a", clock), Side(tmp_path / "b", clock, -4e5, 1000.0)
    sides[1].store.stamps.witness(sides[0].store.stamps.now())  # as a hello makes it
    yield sides
    for side in sides:
        side.close()


def record_signal(side, start_s, end_s):
    """Give a side the test stream, which begins where its bed's time then stood."""
    opened = e.opened(start_s=side.later_s)._replace(started_utc=e.UTC + side.ahead_s + 0.3)
    write(side.store, opened, *(e.signal(s, s + 1) for s in range(start_s, end_s)))


def test_a_stay_within_a_partition_gets_its_signal_to_the_sample_and_is_erased(pair, clock):
    a, b = pair
    for side in pair:
        record_signal(side, 0, 60)
    write(b.store, e.alarm(Kind.VT, 1020, 1025, "nurse"), e.af(True, 1005))
    clock.now += 60
    ann = a.store.admit(1, ANN, 10)
    a.store.discharge(ann, 40)
    meet(a, b)
    assert b.stays(1) == [(None, 0, 1010), (ANN.name, 1010, 1040), (None, 1040, None)]
    assert np.array_equal(b.reader.signal(b.reader.stays(1)[1], *EVER).counts, e.counts(10, 40))
    episodes = [b.reader.episodes(stay, *EVER) for stay in b.reader.stays(1)]
    assert [(one.start_s, one.end_s) for [one] in episodes] == [
        (1005, 1010),
        (1010, 1040),
        (1040, None),
    ]
    a.store.erase(ann, 60)
    meet(a, b)
    assert ANN.name.encode() not in all_bytes(b.store)
    assert [b.reader.span(stay) for stay in b.reader.stays(1)] == [(1000, 1010), (1040, 1060)]
    assert query(b.store, "SELECT * FROM alarms") == []


def test_a_stay_that_was_erased_before_it_was_told_erases_its_signal_once_that_comes(pair, clock):
    a, b = pair
    record_signal(a, 0, 60)
    clock.now += 60
    a.store.erase(a.store.admit(1, ANN, 0), 40)
    b.later_s = -60  # an empty record, in which the bed's time has yet to begin
    meet(a, b)
    b.later_s = 0
    record_signal(b, 0, 60)
    b.store.merge(SharedRecord(), {1: 60})
    assert [b.reader.span(stay) for stay in b.reader.stays(1)] == [(40, 60)]
    assert query(b.store, "SELECT min(time_s) FROM signal") == [(40,)]


def test_a_stream_that_is_a_spare_here_places_nothing(pair, clock):
    a, b = pair
    record_signal(a, 0, 20)
    own = e.opened(2, 2, 1000)._replace(started_utc=b.utc())
    spare = e.opened(start_s=9000)._replace(started_utc=b.utc())
    write(b.store, own, spare, e.signal(0, 20, 2), e.signal(0, 20, followed=False))
    clock.now += 20
    a.store.admit(1, ANN, 20)
    meet(a, b)
    assert b.stays(1)[-1] == (ANN.name, pytest.approx(1020, abs=0.01), None)


def test_of_two_patients_in_one_bed_the_later_has_it_and_neither_is_lost(pair, clock, caplog):
    a, b = pair
    ann = a.store.admit(1, ANN, a.time_s)
    clock.now += 10
    b.store.admit(1, BEN, b.time_s)
    clock.now += 10
    a.store.discharge(ann, a.time_s)
    meet(a, b)
    assert a.people() == b.people() == {ANN.name: None, BEN.name: 1}
    assert a.stays(1) == [(ANN.name, 0, 10), (BEN.name, 10, None)]
    assert caplog.text.count("check who is in which bed") == 2


def test_a_patient_who_was_moved_to_two_beds_is_in_the_later_with_the_latest_limits(pair, clock):
    a, b = pair
    ann = a.store.admit(1, ANN, a.time_s)
    meet(a, b)
    for side, bed in ((a, 2), (b, 3)):
        clock.now += 10
        side.store.move(side.id_of(ANN), side.time_s, bed, side.time_s)
    clock.now += 10
    a.store.save_limits(2, {"tachy": 130})
    meet(a, b)
    assert a.store.occupants() == {3: (ann, ANN)}
    assert b.people() == {ANN.name: 3}
    assert a.limits() == b.limits() == {3: {"tachy": 130}}


def test_limits_set_on_a_bed_that_seemed_empty_are_its_patient_s(pair, clock):
    a, b = pair
    b.store.save_limits(2, {"tachy": 140})
    clock.now += 10
    for bed in (1, 2):
        a.store.admit(bed, ANN, a.time_s)
    clock.now += 10
    b.store.save_limits(1, {"tachy": 130})
    meet(a, b)
    assert a.limits() == b.limits() == {1: {"tachy": 130}}


def test_an_erasure_wins_over_a_later_edit_and_move(pair, clock):
    a, b = pair
    ann = a.store.admit(1, ANN, a.time_s)
    meet(a, b)
    a.store.erase(ann, a.time_s)
    clock.now += 10
    b.store.move(key := b.id_of(ANN), b.time_s, 2, b.time_s)
    b.store.edit(key, ANN.model_copy(update={"notes": "later"}))
    meet(b, a)
    for side in pair:
        assert side.people() == {}
        assert ANN.name.encode() not in all_bytes(side.store)


def test_what_has_expired_does_not_come_back_and_has_ended_for_one_that_was_away(pair, clock):
    a, b = pair
    ann = a.store.admit(1, ANN, a.time_s)
    b.store.save_limits(2, {"tachy": 130})
    meet(a, b)
    clock.now += 10
    a.store.move(ann, a.time_s, 2, a.time_s)
    a.store.discharge(ann, a.time_s)
    sweep(a.store)
    clock.now += 4000
    sweep(a.store)
    assert a.store.shared.people == {}
    a.restart()
    b.restart()
    meet(b, a)
    assert (a.people(), b.people()) == ({}, {ANN.name: None})
    assert a.limits() == b.limits() == {}
    b.store.move(b.id_of(ANN), 0, 3, b.time_s)
    meet(b, a)
    assert a.people() == {ANN.name: 3}


def test_a_released_record_is_shared(tmp_path, pair, clock):
    (tmp_path / "old").mkdir()
    with closing(sqlite3.connect(tmp_path / "old" / "record.sqlite")) as db:
        db.executescript(Path(__file__).with_name("format_1.sql").read_text())
    with closing(Side(tmp_path / "old", clock)) as old:
        before = old.stays(1)
        meet(old, pair[1])
        assert pair[1].people() == {"Synthetic patient": 1}
        assert pair[1].limits() == old.limits() == {1: {"tachy": 130}}
        assert old.stays(1) == before


def change(side, rng, name):
    """Do something to a record, and return the uid of a patient who was erased."""
    store, bed, at_s = side.store, rng.choice(BEDS), side.time_s
    key = rng.choice([key for key, *_ in side.reader.patients()] or [0])
    uid, deed = store.uids.get(key), rng.randrange(10)
    with suppress(Conflict, KeyError):
        if deed < 3:
            store.admit(bed, Patient(name=rng.choice([name, "Twin"])), at_s)
        elif deed < 5:
            store.move(key, at_s, bed, at_s)
        elif deed < 6:
            store.discharge(key, at_s)
        elif deed < 7:
            store.edit(key, Patient(name=name))
        elif deed < 9:
            store.save_limits(bed, {"tachy": rng.randrange(110, 139)})
        else:
            store.erase(key, at_s)
            return uid
    return None


def view(side):
    """What people see, in terms that the two have in common."""
    uids = side.store.uids
    people = {uids[key]: (patient, bed) for key, patient, bed in side.reader.patients()}
    stays = [sorted(uids[s.patient_id] for s in side.reader.stays(b) if s.patient) for b in BEDS]
    return people, stays, side.limits()


def check_rows(side):
    for bed in BEDS:
        order = "ORDER BY end_s IS NULL, start_s, end_s"
        spans = query(side.store, f"SELECT start_s, end_s FROM stays WHERE bed = {bed} {order}")
        assert all(one[1] == other[0] for one, other in pairwise(spans))
        assert not spans or (spans[0][0], spans[-1][1]) == (0, None)
    everyone = side.reader.patients()
    assert len(everyone) == len({key for key, *_ in everyone})  # each is in one bed at most


@pytest.mark.parametrize("seed", range(20))
def test_both_come_to_the_same_whatever_is_done_lost_or_restarted(pair, clock, monkeypatch, seed):
    rng, admitted, erased, parted = random.Random(seed), set(), set(), False
    monkeypatch.setattr("os.urandom", rng.randbytes)
    for step in range(60):
        clock.now += rng.choice([0, 0.001, 1, 20])
        (here, there), luck = rng.sample(pair, 2), rng.random()
        if luck < 0.6:
            erased.add(change(here, rng, f"Name {step}"))
            admitted |= set(here.store.uids.values())
        elif luck < 0.7:
            parted = not parted
        elif luck < 0.74:
            here.restart()
            there.told = SharedRecord()
        elif not parted:
            here.tell(there, confirmed=rng.random() > 0.2)
            check_rows(there)
    meet(*pair)
    assert view(pair[0]) == view(pair[1])
    assert view(pair[0])[0].keys() == admitted - erased
    for side in pair:
        check_rows(side)
