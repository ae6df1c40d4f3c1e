"""What the central station makes of what it hears, on a clock that the tests drive."""

import re
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from service_provider.alarms.kinds import Priority
from service_provider.central import alarm_log
from service_provider.central.hospital import Hospital
from service_provider.nats.subjects import AlarmEvent, WardVitals, ward_key

BED = {"link": "connected", "time_s": 1, "stay_start_s": 0, "signal": "good", "rhythm": "normal"}
VF = {"kind": "vf", "priority": "high", "start_s": 1, "end_s": None, "reason": "fibrillation"}
STANDING = {"technical": False, "state": "active", "acknowledged_by": None}


@pytest.fixture
def hospital():
    hospital = Hospital()
    hospital.connected_since = -100
    return hospital


def vitals(provider, role="master", rate=60, beds=(1, 2), alarmed=()):
    def bed(number):
        alarm = VF | STANDING | {"id": f"{number}-vf-1000", "audible": True}
        alarms = [alarm] if number in alarmed else []
        return BED | {
            "id": number,
            "role": role,
            "rate": rate,
            "alarms": alarms,
            "audio_paused_s": 0,
        }

    return WardVitals(ward="A", provider=provider, utc=0, beds=[bed(number) for number in beds])


def event(provider, what, utc, start_s=1):
    ended = what == "ended"
    alarm = VF | {"start_s": start_s, "end_s": start_s + 5 if ended else None}
    standing = STANDING | {"state": "latched" if ended else "active"}
    about = {"ward": "A", "bed": 1, "name": f"vf-{1000 * start_s}", "alarm": alarm}
    return AlarmEvent(id="x", provider=provider, event=what, utc=utc, **about, **standing)


def rates(hospital, now):
    hospital.review(now)
    return [bed.rate for bed in hospital.beds(now)]


def kinds(hospital, now, cleared=False):
    return [alarm.kind for alarm in hospital.alarms(now, cleared)]


@settings(derandomize=True, deadline=None)
@given(st.text(min_size=1, max_size=60))
def test_a_key_is_one_safe_token_from_which_its_name_follows(name):
    key = ward_key(name)
    assert re.fullmatch(r"[A-Za-z0-9_-]+", key)
    spaced = key.replace("-", " ").encode()
    assert re.sub(rb"_(..)", lambda m: bytes([int(m[1], 16)]), spaced).decode() == name


def test_a_master_and_its_standby_show_once_and_a_takeover_loses_nothing(hospital):
    hospital.hear(vitals("m", rate=60), 0)
    hospital.hear(vitals("s", "standby", rate=61), 0.5)
    assert rates(hospital, 0.5) == [60, 60]
    for now in range(1, 10):
        hospital.hear(vitals("s", rate=62), now)
        assert (rates(hospital, now), kinds(hospital, now, cleared=True)) == ([62, 62], [])


def blind(vitals):
    alarm = replace(vitals.beds[0].alarms[0], kind="not_monitored", technical=True)
    beds = [replace(vitals.beds[0], rate=None, alarms=[alarm]), *vitals.beds[1:]]
    return vitals.model_copy(update={"beds": beds})


@pytest.mark.parametrize("blind_role", ["master", "standby"])
@pytest.mark.parametrize("order", [1, -1])
def test_a_bed_is_shown_by_a_provider_that_monitors_it(hospital, blind_role, order):
    for each in [blind(vitals("b", blind_role, alarmed=[1])), vitals("s", "standby", 61)][::order]:
        hospital.hear(each, 0)
    assert (rates(hospital, 0)[0], kinds(hospital, 0)) == (61, [])


def test_the_master_tells_of_a_bed_that_nobody_monitors_and_two_standbys_do_not_flicker(hospital):
    hospital.hear(blind(vitals("m", alarmed=[1])), 0)
    hospital.hear(blind(vitals("s", "standby", 61, alarmed=[1])), 0)
    assert [bed.role for bed in hospital.beds(0)] == ["master", "master"]
    for provider, rate in 2 * [("m", 60), ("s", 61)]:
        hospital.hear(vitals(provider, "standby", rate), 1)
        assert rates(hospital, 1) == [60, 60]


def test_a_refusal_and_an_alarm_left_behind_come_through(hospital):
    sent = vitals("m", alarmed=[1]).model_dump()
    sent["beds"][0]["refusal"], sent["beds"][0]["alarms"][0]["left_behind"] = "too fast", True
    hospital.hear(WardVitals.model_validate_json(WardVitals(**sent).encode()), 0)
    bed = hospital.beds(0)[0]
    assert (bed.refusal, bed.alarms[0].left_behind) == ("too fast", True)


@pytest.mark.parametrize(("kind", "connected_since"), [("ward_lost", 0), ("broker_lost", None)])
def test_a_loss_that_was_acknowledged_sounds_again_after_3_minutes(hospital, kind, connected_since):
    hospital.hear(vitals("m"), 0)
    hospital.connected_since = connected_since
    hospital.review(10)
    for since in (10, 200):
        hospital.wards["A"].trouble.acknowledge("Ann", since)
        hospital.review(since + 179)
        assert [(a.kind, a.audible) for a in hospital.alarms(since + 179)] == [(kind, False)]
        assert hospital.review(since + 180)
        assert [(a.acknowledged_by, a.audible) for a in hospital.alarms(since + 180)] == [
            (None, True)
        ]


def test_renewals_are_one_alarm_that_is_acknowledged_anew(hospital):
    def hear(provider, what, utc, **more):
        told = event(provider, what, utc).model_copy(update={"start_utc": 100} | more)
        hospital.alarm_log.hear(told)
        [alarm] = hospital.alarms(0, True)
        return alarm

    hear("m", "raised", 100)
    assert hear("m", "acknowledged", 110, acknowledged_by="Ann").acknowledged_by == "Ann"
    for provider in ("m", "s"):
        assert hear(provider, "raised", 290, renewal="reminder", renewals=1).acknowledged_by is None
    assert hear("m", "acknowledged", 110, acknowledged_by="Ann").acknowledged_by is None  # a repeat
    assert hear("m", "acknowledged", 300, acknowledged_by="Bo", renewals=1).acknowledged_by == "Bo"
    moved = hear("m", "ended", -9000, start_utc=-9300, renewals=1, moved_to=2, left_behind=True)
    assert (moved.moved_to, moved.left_behind, moved.acknowledged_by) == (2, True, "Bo")


def test_a_silent_ward_has_one_alarm_and_no_values_until_it_is_back(hospital):
    hospital.hear(vitals("m", alarmed=[2]), 0)
    assert (rates(hospital, 2.9), kinds(hospital, 2.9)) == ([60, 60], ["vf"])
    assert (rates(hospital, 3), kinds(hospital, 3)) == ([None, None], ["ward_lost"])
    assert hospital.hear(vitals("again", beds=[1]), 9)
    assert (rates(hospital, 9), kinds(hospital, 9)) == ([60], [])
    assert kinds(hospital, 9, cleared=True) == ["ward_lost"]


def test_two_wards_with_one_name_are_not_taken_for_one(hospital):
    for now in range(7):
        hospital.hear(vitals("a"), now)
        hospital.hear(vitals("b"), now)
    assert (rates(hospital, 6), kinds(hospital, 6)) == ([None, None], ["ward_name_shared"])


def test_a_status_describes_only_the_beds_on_show_or_in_alarm(hospital):
    hospital.hear(vitals("m", beds=range(1, 101), alarmed=[70]), 0)
    status = hospital.status(frozenset(["A:3", "A:999", "B:1", "A:²", ""]), 0)
    assert [bed.id for bed in status["beds"]] == ["A:70", "A:3"]
    [ward] = status["wards"]
    assert (ward["key"], ward["name"], ward["beds"]) == ("A", "A", list(range(1, 101)))


@pytest.mark.parametrize("standby_start_s", [1, 40])
def test_an_alarm_that_two_providers_tell_and_tell_again_is_one(hospital, standby_start_s):
    for provider, start_s in 2 * [("m", 1), ("s", standby_start_s)]:
        hospital.alarm_log.hear(event(provider, "raised", 100, start_s))
        hospital.alarm_log.hear(event(provider, "ended", 120, start_s))
    assert [(a.state, a.end_s) for a in hospital.alarms(0, True)] == [("latched", 6)]
    hospital.hear(vitals("m", alarmed=[1]), 0)
    assert kinds(hospital, 0, cleared=True) == ["vf"]


def test_other_alarms_are_kept_apart_and_the_oldest_go(hospital, monkeypatch):
    monkeypatch.setattr(alarm_log, "MAX_ALARMS", 3)
    for provider, utc, start_s in [("m", 0, 9), ("m", 100, 1), ("m", 101, 2), ("again", 200, 1)]:
        hospital.alarm_log.hear(event(provider, "raised", utc, start_s))
    assert [alarm.start_s for alarm in hospital.alarms(0, True)] == [1, 2, 1]


@pytest.mark.parametrize("field", ["role", "stay_start_s"])
def test_vitals_lack_nothing_that_only_a_lost_bed_may(field):
    told = vitals("m").model_dump()
    told["beds"][0][field] = None
    with pytest.raises(ValueError, match=field):
        WardVitals.model_validate(told)


def test_vitals_and_signals_come_through_until_their_ward_is_lost(hospital):
    sent = vitals("m").model_dump()
    signal = {"name": "PLETH", "kind": "pleth", "unit": "", "fs": 125, "state": "good"}
    sent["beds"][0] |= {"rate_source": "pleth", "signals": [signal], "vitals": {"pulse_rate": 60}}
    hospital.hear(WardVitals.model_validate_json(WardVitals(**sent).encode()), 0)
    bed, plain = hospital.beds(0)
    assert (bed.rate_source, bed.vitals.pulse_rate, bed.signals[0].name) == ("pleth", 60, "PLETH")
    assert (plain.has_ecg, plain.vitals, plain.signals) == (True, None, [])
    hospital.review(5)
    assert [(bed.vitals, bed.signals) for bed in hospital.beds(5)] == 2 * [(None, ())]


def test_an_alarm_that_returns_graver_is_logged_at_each_priority(hospital):
    for start_s, priority in [(1, Priority.MEDIUM), (3, Priority.HIGH)]:
        for provider in ("m", "s"):
            told = event(provider, "raised", 100 + start_s, start_s)
            alarm = replace(told.alarm, kind="spo2_low", priority=priority)
            news = {"alarm": alarm, "name": f"spo2_low-{start_s}"}
            hospital.alarm_log.hear(told.model_copy(update=news))
    assert [alarm.priority for alarm in hospital.alarms(0, True)] == ["medium", "high"]
