"""What the record keeps of the alarms on a real board, and whose they are."""

import pytest

from service_provider.alarms.alarm import Breach
from service_provider.alarms.board import AlarmBoard
from service_provider.alarms.conditions import Offset, Onset
from service_provider.alarms.kinds import Kind, Priority
from service_provider.messages.journal import AlarmChanged
from service_provider.store import Patient
from tests.service_provider.store import entries as e
from tests.service_provider.store.entries import UTC, query, sweep, write

ANN, BEN = Patient(name="Ann"), Patient(name="Ben")


class Bed:
    """A board that tells a store, with patients who come and go as the front has them do."""

    def __init__(self, store):
        self.store, self.told = store, []
        self.board = AlarmBoard(on_change=self._tell)

    def begin(self, kind, at_s):
        return self.board.apply(Onset(kind, at_s, "a reason"), UTC + at_s).name

    def end(self, kind, at_s):
        self.board.apply(Offset(kind, at_s), UTC + at_s)

    def admit(self, patient, at_s):
        self.board.begin_stay(key := self.store.admit(1, patient, at_s), at_s, UTC + at_s, {})
        return key

    def vacate(self, change, at_s):
        change(self.board.patient_id, at_s)
        self.board.begin_stay(None, at_s, UTC + at_s, {})

    def is_restored(self):
        return set(self.store.restore(1).alarms) == set(self.board.active)

    def _tell(self, alarm, state):
        self.told.append(AlarmChanged(1, alarm, state))
        write(self.store, self.told[-1])


@pytest.fixture
def bed(store):
    return Bed(store)


def histories(reader):
    return [[alarm.kind for alarm, _ in reader.alarms(stay)] for stay in reader.stays(1)]


def test_every_field_comes_back(store, reader):
    times = {"start_utc": 1.5, "end_utc": 2.5, "acknowledged_utc": 3.5, "renewed_utc": 4.5}
    marks = {"renewals": 2, "escalated": True, "left_behind": True, "moved_to": 7}
    marks |= {"severity": 171.0, "own_priority": Priority.LOW, "breach": Breach(171, None, 120.5)}
    changed = e.alarm(Kind.VT, 5, 6, "Al", patient_id=store.admit(1, ANN, 0), **times, **marks)
    assert all(getattr(changed.alarm, field) for field in changed.alarm.__slots__)
    write(store, changed)
    assert reader.last_changes(1) == [changed]
    assert reader.last_changes(1)[0].alarm.severity == 171
    assert reader.last_changes(1)[0].alarm.breach == marks["breach"]


def test_history_has_the_first_acknowledgement_and_a_checkpoint_the_current(bed, reader):
    name = bed.begin(Kind.ASYSTOLE, 5)
    for step in (
        lambda: bed.board.acknowledge(name, "Al", UTC + 6),
        lambda: bed.board.remind(UTC + 200),
        lambda: bed.board.acknowledge(name, "Bo", UTC + 201),
        lambda: bed.board.remind(UTC + 400),
        lambda: bed.end(Kind.ASYSTOLE, 401),
    ):
        step()
        assert bed.is_restored()
        ((alarm, utc),) = reader.alarms(reader.stays(1)[-1])
        assert (alarm.acknowledged_by, utc) == ("Al", UTC + 6)
    assert [(a.renewals, a.latched) for a in bed.store.restore(1).alarms] == [(2, True)]


def test_no_repeat_changes_anything(bed, store, clock):
    name = bed.begin(Kind.NOT_MONITORED, 5)
    bed.board.acknowledge(name, "Al", UTC + 6)
    bed.board.remind(UTC + 70)
    for step in (lambda: bed.board.remind(UTC + 200), lambda: bed.end(Kind.NOT_MONITORED, 201)):
        step()
        rows = query(store, "SELECT * FROM alarms")
        for told in bed.told:
            clock.now += 1
            write(store, told)
            assert query(store, "SELECT * FROM alarms") == rows


@pytest.mark.parametrize("step_s", [345_600, -345_600])
def test_a_step_of_the_clock_moves_all_of_an_open_alarms_times(bed, reader, step_s):
    bed.board.acknowledge(bed.begin(Kind.VF, 5), "Al", UTC + 6)
    bed.board.remind(UTC + 200)
    bed.end(Kind.VF, 210)
    bed.board.shift_clock(step_s)
    ((alarm, _),) = reader.alarms(reader.stays(1)[-1])
    times = alarm.start_utc, alarm.acknowledged_utc, alarm.renewed_utc, alarm.end_utc
    assert [utc - UTC - step_s for utc in times] == [5, 6, 200, 210]
    assert bed.is_restored()


def test_an_alarm_shows_under_its_patient(bed, store, reader):
    bed.begin(Kind.PAUSE, 1)
    bed.end(Kind.PAUSE, 2)
    bed.begin(Kind.ASYSTOLE, 5)
    bed.admit(ANN, 10)
    bed.begin(Kind.LEAD_OFF, 15)
    bed.begin(Kind.VF, 20.2)  # the bed hears of the discharge a moment late
    bed.vacate(store.discharge, 20)
    bed.admit(BEN, 20)
    bed.end(Kind.LEAD_OFF, 25)
    hers = [Kind.ASYSTOLE, Kind.LEAD_OFF, Kind.VF]
    assert histories(reader) == [[Kind.PAUSE], hers, [Kind.LEAD_OFF]]
    assert [alarm.left_behind for alarm in bed.board.active] == [True, True]
    assert bed.is_restored()


def test_a_patient_who_comes_back_has_each_alarm_in_its_own_stay(store, reader):
    ann = store.admit(1, ANN, 0)
    store.move(ann, 10, 2, 10)
    store.move(ann, 20, 1, 20)
    write(store, e.alarm(Kind.VT, 5, 10, patient_id=ann), e.alarm(Kind.VF, 20, patient_id=ann))
    assert histories(reader) == [[Kind.VT], [], [Kind.VF]]


def test_retention_keeps_what_is_on_the_board_and_its_patient(bed, store, reader, clock):
    ann = bed.admit(ANN, 0)
    name = bed.begin(Kind.VF, 5)
    bed.vacate(store.discharge, 10)
    bed.admit(BEN, 20)
    for _ in range(2):
        clock.now += 9000
        sweep(store)
    assert [alarm.patient_id for alarm in store.restore(1).alarms] == [ann]
    assert reader.patients()[0] == (ann, ANN, None)
    bed.board.acknowledge(name, "Al", clock.now)
    clock.now += 9000
    sweep(store)
    assert (reader.last_changes(1), len(reader.patients())) == ([], 1)


def test_erasure_leaves_what_is_on_the_board_nameless_until_it_clears(bed, store, reader):
    name = bed.begin(Kind.VF, 1)
    bed.admit(ANN, 2)
    bed.begin(Kind.PAUSE, 3)
    bed.end(Kind.PAUSE, 4)
    bed.vacate(store.erase, 10)
    assert (reader.patients(), len(reader.last_changes(1))) == ([], 1)
    bed.admit(BEN, 20)
    assert bed.is_restored()
    assert histories(reader) == [[], [], []]
    bed.board.acknowledge(name, "Al", UTC + 30)
    write(store, *bed.told)
    assert reader.last_changes(1) == []


def test_a_restored_bed_is_past_its_alarms_even_if_the_clock_went_back(store):
    write(store, e.alarm(Kind.OUTPUT_FAILED, 7, 7))
    assert round(store.restore(1).advanced(UTC - 99).time_s, 3) == 7.001
    assert store.restore(1).advanced(UTC + 99).time_s == pytest.approx(99)
