"""Acknowledgements and audio pauses between two providers whose clocks are days apart."""

from asyncio import sleep

from service_provider.alarms.kinds import Kind
from service_provider.front.provider import OutputHealth
from service_provider.store import Patient
from tests.service_provider.front.peer.rig import on_a_pair

VF = Kind.VF
SOUNDING, SILENCED, LATCHED = ("active", None), ("active", "nurse"), ("latched", None)


@on_a_pair
async def test_an_acknowledgement_goes_either_way_and_lapses_on_both(ward, master, standby):
    ward.begin(VF)
    ward.begin(VF, bed=2)
    for here, there in (ward.hosts, ward.hosts[::-1]):
        await sleep(5)
        await here.acknowledge(VF)
        await sleep(0.2)
        assert (there.alarms(VF), there.alarms(VF, 2)) == ([SILENCED], [SOUNDING])
        await sleep(179)
        assert here.alarms(VF) == there.alarms(VF) == [SILENCED]
        await sleep(10)
        assert here.alarms(VF) == there.alarms(VF) == [SOUNDING]


@on_a_pair
async def test_it_holds_for_an_alarm_that_is_found_later(ward, master, standby):
    master.begin(VF)
    await sleep(5)
    await master.acknowledge(VF)
    await sleep(20)
    standby.begin(VF, ago_s=24)
    await sleep(1)
    assert standby.alarms(VF) == [SILENCED]


@on_a_pair
async def test_an_old_one_clears_the_same_latched_alarm_but_no_new_one(ward, master, standby):
    ward.parted = True
    for bed in (1, 2):
        ward.begin(VF, bed)
        await sleep(5)
        ward.end(VF, bed)
        await sleep(1)
        await master.acknowledge(VF, bed)
    await sleep(3)
    ward.begin(VF, 2)
    await sleep(600)
    await ward.heal()
    assert (standby.alarms(VF, 1), standby.alarms(VF, 2)) == ([], [SOUNDING])
    ward.end(VF, 2)
    await sleep(2)
    assert standby.alarms(VF, 2) == [LATCHED]


@on_a_pair
async def test_one_whose_reminder_has_been_due_holds_for_nothing(ward, master, standby):
    ward.parted = True
    for bed in (1, 2):
        ward.begin(VF, bed)
        await sleep(5)
        await master.acknowledge(VF, bed)
    await sleep(200)
    ward.end(VF, 2)
    await ward.heal()
    for host in ward.hosts:
        assert (host.alarms(VF, 1), host.alarms(VF, 2)) == ([SOUNDING], [LATCHED])


@on_a_pair
async def test_one_for_an_alarm_that_has_ended_silences_none_that_goes_on(ward, master, standby):
    ward.parted = True
    ward.begin(VF)
    await sleep(5)
    await master.acknowledge(VF)
    await sleep(5)
    master.end(VF)
    await sleep(1)
    await ward.heal()
    assert standby.alarms(VF) == [SOUNDING]


@on_a_pair
async def test_one_patient_s_is_not_the_next_one_s(ward, master, standby):
    ann = await master.admit(1, Patient(name="Ann"))
    await sleep(1)
    ward.begin(VF)
    await sleep(0.5)
    await master.do(master.provider.stays.discharge(ann))
    await master.admit(1, Patient(name="Ben"))
    await sleep(0.5)
    ward.begin(VF)
    await sleep(0.5)
    await master.acknowledge(VF, state="active")
    await sleep(1)
    assert master.alarms(VF) == standby.alarms(VF) == [SILENCED, LATCHED]


@on_a_pair
async def test_a_step_of_either_clock_makes_no_old_one_new(ward, master, standby):
    master.begin(VF)
    await sleep(5)
    await master.acknowledge(VF)
    await sleep(10)
    standby.begin(VF)
    for host, step_s in ((standby, 12), (standby, -30), (master, 20), (master, -4e5)):
        await sleep(1.1)
        host.utc_offset += step_s
        await sleep(8)
        assert standby.alarms(VF) == [SOUNDING]


@on_a_pair
async def test_one_that_the_other_missed_is_told_after_a_restart(ward, master, standby):
    ward.parted = True
    ward.begin(VF)
    await sleep(5)
    ward.end(VF)
    await sleep(1)
    await master.acknowledge(VF)
    await master.stop()
    await master.start()
    assert standby.alarms(VF) == [LATCHED]
    await ward.heal()
    assert standby.alarms(VF) == []


@on_a_pair
async def test_a_provider_s_own_faults_are_acknowledged_there_alone(ward, master, standby):
    for host in ward.hosts:
        host.provider.outputs["pager"] = OutputHealth("down")
    await sleep(3)
    await master.acknowledge(Kind.OUTPUT_FAILED)
    await sleep(2)
    assert standby.alarms(Kind.OUTPUT_FAILED) == [SOUNDING]


@on_a_pair
async def test_a_pause_begins_and_ends_on_both(ward, master, standby):
    ward.begin(VF)
    await sleep(1)
    await master.pause()
    await sleep(0.2)
    assert not standby.sounds(VF)
    await standby.pause(False)
    await sleep(0.2)
    assert master.sounds(VF)
    ward.parted = True
    await standby.pause()
    await sleep(60)
    ward.begin(Kind.ASYSTOLE)
    await ward.heal()
    await sleep(56)
    assert (master.sounds(VF), master.sounds(Kind.ASYSTOLE)) == (False, True)
    await sleep(2)
    assert master.sounds(VF)


@on_a_pair
async def test_a_pause_covers_an_alarm_that_is_found_later(ward, master, standby):
    master.begin(VF)
    await sleep(1)
    await master.pause()
    await sleep(5)
    standby.begin(VF, ago_s=6)
    standby.begin(Kind.ASYSTOLE, bed=2, ago_s=6)
    await sleep(1)
    assert (standby.sounds(VF), standby.sounds(Kind.ASYSTOLE, 2)) == (False, True)


@on_a_pair
async def test_a_pause_does_not_outlast_its_stay(ward, master, standby):
    ward.parted = True
    ward.begin(Kind.NOISE)
    await sleep(1)
    await master.pause()
    ann = await master.admit(1, Patient(name="Ann"))
    await master.do(master.provider.stays.discharge(ann))
    await ward.heal()
    assert master.sounds(Kind.NOISE)
    assert standby.sounds(Kind.NOISE)
