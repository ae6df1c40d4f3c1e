"""Stays, erasure and retention."""

import math

import numpy as np
import pytest
from pydantic import ValidationError

from dsp.findings import Label
from service_provider.alarms.kinds import Kind
from service_provider.messages.journal import PacingFound
from service_provider.store import Conflict, Patient, Reader
from tests.service_provider.store import entries as e
from tests.service_provider.store.entries import query, sweep, write

ANN, BEN = Patient(name="Ann Zyxwv", birth_date="1950-02-01"), Patient(name="Ben'); --")
EVER = -math.inf, math.inf


def all_bytes(store):
    return b"".join(path.read_bytes() for path in store.data_dir.iterdir())


@pytest.mark.parametrize("fields", [{"name": " "}, {"name": "a" * 201}, {"name": "a", "age": 1}])
def test_a_patient_is_checked(fields):
    with pytest.raises(ValidationError):
        Patient(**fields)


def test_a_patient_is_admitted_edited_moved_and_discharged(store, reader):
    ann, ben = store.admit(1, ANN, 10), store.admit(2, ANN, 0)
    store.edit(ben, BEN)
    for taken in (lambda: store.admit(1, BEN, 11), lambda: store.move(ann, 12, 2, 12)):
        with pytest.raises(Conflict, match="is taken"):
            taken()
    store.move(ann, 20, 3, 5)
    assert store.occupants() == {2: (ben, BEN), 3: (ann, ANN)}
    assert [stay[3:] for stay in reader.stays(1)] == [
        (None, 0, 10),
        (ANN, 10, 20),
        (None, 20, None),
    ]
    store.discharge(ann, 30)
    assert reader.patients() == [(ann, ANN, None), (ben, BEN, 2)]
    with pytest.raises(Conflict, match="not in a bed"):
        store.discharge(ann, 31)
    for unknown in (99, 2**70):
        with pytest.raises(KeyError):
            store.erase(unknown, 0)


def test_a_new_patient_sees_nothing_of_the_last(store, reader):
    ann = store.admit(1, ANN, 0)
    hers = reader.stays(1)[-1]
    store.save_limits(1, {"tachy": 150})
    ectopic, lead_off = e.beat(41, Label.VENTRICULAR), e.alarm(Kind.LEAD_OFF, 40)
    store.submit([e.opened(), ectopic, e.alarm(Kind.PAUSE, 3, 4), lead_off, e.af(True, 9)])
    store.discharge(ann, 43)
    store.admit(1, BEN, 43)
    write(store, *e.seconds(0, 90), e.af(True, 60))
    his = reader.stays(1)[-1]
    assert (reader.span(hers), reader.span(his)) == ((0, 43), (43, 90))
    assert np.array_equal(reader.signal(his, *EVER).counts, e.counts(43, 90))
    assert reader.beats(his, *EVER)[0][0] == 43.5
    assert [sum(p["ventricular"] for p in reader.trend(s, *EVER, 9)) for s in (hers, his)] == [1, 0]
    assert [reader.episodes(s, *EVER)[0].end_s for s in (hers, his)] == [43, None]
    assert reader.alarms(his) == [(lead_off.alarm, None)]
    checkpoint = store.restore(1)
    assert (checkpoint.occupancy.start_s, checkpoint.alarms, checkpoint.occupancy.limits) == (
        43,
        (lead_off.alarm,),
        {},
    )


@pytest.mark.parametrize("length_s", [20, 100], ids=["loose", "packed"])
def test_erasing_cuts_out_the_stay_and_keeps_out_repeats(store, reader, length_s):
    ann = store.admit(1, ANN, 5)
    hers, end_s = reader.stays(1)[-1], length_s - 5
    entries = [e.opened(), *e.seconds(0, length_s), e.alarm(Kind.VT, 7, 8, "nurse"), e.af(True, 9)]
    store.submit([*entries, e.alarm(Kind.NOISE, 9)])
    store.erase(ann, end_s)
    assert [stored.alarm.kind for stored in reader.alarms(reader.stays(1)[-1])] == [Kind.NOISE]
    write(store, *entries, e.alarm(Kind.NOISE, 9, 99), e.opened(2, 2), e.signal(6, 9, 2))
    before, after = reader.stays(1)
    assert reader.span(hers) is None
    assert np.array_equal(reader.signal(before, *EVER).counts, e.counts(0, 5))
    assert np.array_equal(reader.signal(after, *EVER).counts, e.counts(end_s, length_s))
    rows = "SELECT time_s, end_s FROM signal UNION ALL SELECT time_s, end_s FROM loose_signal"
    assert sorted(query(store, rows)) == [(0, 5), (end_s, length_s)]
    assert query(store, "SELECT count(*) FROM all_beats") == [(10,)]
    assert query(store, "SELECT total(beats) = (SELECT count(*) FROM beats) FROM trend") == [(1,)]
    assert query(store, "SELECT bed FROM alarms UNION SELECT bed FROM episodes") == []


def test_an_erased_name_is_in_no_file(store, reader):
    people = [Patient(name=f"Name-{n}-Zyxwv", notes="n" * (n * 97 % 900)) for n in range(60)]
    ids = [store.admit(n + 1, person, 0) for n, person in enumerate(people)]
    for n in range(0, 60, 3):
        store.edit(ids[n], people[n].model_copy(update={"medicines": "m" * 1500}))
    for n in range(0, 60, 2):
        assert people[n].name.encode() in all_bytes(store)
        store.erase(ids[n], 1)
        assert people[n].name.encode() not in all_bytes(store)
    assert [person for _, person, _ in reader.patients()] == [
        person.model_copy(update={"medicines": "m" * 1500}) if n % 3 == 0 else person
        for n, person in enumerate(people)
        if n % 2
    ]


def test_retention_removes_the_old_and_then_its_patient(store, reader, clock):
    ann = store.admit(1, ANN, 0)
    store.submit([e.opened(), *e.seconds(0, 100), e.alarm(Kind.VT, 3, 4, "nurse"), e.af(True, 5)])
    store.discharge(ann, 100)
    ben = store.admit(1, BEN, 100)
    write(store, latched := e.alarm(Kind.VF, 100, 101))
    sweep(store)
    clock.now += 3000
    write(store, *e.seconds(100, 140))
    sweep(store)
    assert reader.span(reader.stays(1)[0]) == (0, 100)
    clock.now += 700
    sweep(store)
    (stay,) = reader.stays(1)
    assert reader.patients() == [(ben, BEN, 1)]
    assert (reader.span(stay), len(reader.beats(stay, *EVER))) == ((100, 140), 40)
    assert query(store, "SELECT min(time_s) FROM trend") == [(100,)]
    clock.now += 9000
    sweep(store)
    assert reader.span(stay) is None
    checkpoint = store.restore(1)
    assert (checkpoint.time_s, checkpoint.alarms) == (140, (latched.alarm,))


def test_pacing_is_kept_once_for_its_stay_and_is_erased_and_expires_with_it(store, reader, clock):
    pulses = [PacingFound(1, time_s) for time_s in (1.5, 2.5, 11.5)]
    ann = store.admit(1, ANN, 0)
    write(store, e.opened(), *e.seconds(0, 20), *pulses, *pulses)
    store.discharge(ann, 10)
    assert [reader.pacing(stay, *EVER) for stay in reader.stays(1)] == [[1.5, 2.5], [11.5]]
    store.erase(ann, 20)
    write(store, *pulses)
    assert query(store, "SELECT time_s FROM pacing") == [(11.5,)]
    clock.now += 3700
    sweep(store)
    assert query(store, "SELECT time_s FROM pacing") == []


def test_space_is_reused(tmp_path, clock):
    sizes = []
    for turn in range(5):
        with e.driven(tmp_path, clock) as store:
            clock.now += 4000
            sweep(store)
            write(store, e.opened(), *e.seconds(turn * 600, turn * 600 + 600))
        sizes.append((tmp_path / "record.sqlite").stat().st_size)
    assert sizes[-1] < 1.1 * sizes[0]
    with Reader(tmp_path) as reader:
        assert reader.span(reader.stays(1)[-1]) == (2400, 3000)
