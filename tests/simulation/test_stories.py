"""Stories with a known end, played on the simulated ward and held to its invariants too."""

import time
from asyncio import sleep

import pytest

from service_provider.front import workers
from service_provider.store import Patient, Reader, StoreError
from tests.simulation import scenarios
from tests.simulation.bedside import ASYSTOLE, LEAD_OFF


def story(script):
    return lambda: scenarios.run(0, script)


def admit(host, bed, name):
    return host.run(host.provider.stays.admit(bed, Patient(name=name)))


async def asystole(heart):
    heart.change(ASYSTOLE)
    await sleep(8)
    heart.change(75)
    await sleep(6)


def asystoles_told(host):
    raised = [n for _, n in host.receiver.got if (n.event, n.alarm.kind) == ("raised", "asystole")]
    return sorted((notice.bed, notice.patient and notice.patient.name) for notice in raised)


async def until_unmonitored(host):
    """Return how long that took."""
    began = time.monotonic()
    while all(status.monitored for status in await host.run(host.provider.statuses())):
        await sleep(0.1)
    return time.monotonic() - began


@pytest.mark.parametrize("crashes", [True, False], ids=["restarted", "cut off"])
def test_a_provider_that_returns_tells_each_alarm_under_the_patient_of_its_time(crashes):
    async def script(ward):
        master, standby = ward.hosts
        ada = await admit(master, 1, "Ada")
        await sleep(2)
        ward.faulty.add(standby)
        standby.deaf = standby.mute = not crashes
        if crashes:
            await standby.crash()
        await asystole(ward.hearts[1])
        await master.run(master.provider.stays.discharge(ada))
        await sleep(2)
        await admit(master, 1, "Cy")
        await admit(master, 2, "Bo")
        await sleep(6)
        ward.hearts[2].change(ASYSTOLE)
        await asystole(ward.hearts[1])
        ward.hearts[2].change(75)
        standby.deaf = standby.mute = False
        if crashes:
            standby.start()
        await sleep(30)
        assert asystoles_told(standby) == asystoles_told(master)
        assert asystoles_told(master) == [(1, "Ada"), (1, "Cy"), (2, "Bo")]

    scenarios.run(0, script)


@story
async def test_what_a_sensor_held_when_its_patient_moved_still_raises_their_alarms(ward):
    master, sensors = ward.hosts[0], ward.hearts[1].sensors
    ada = await admit(master, 1, "Ada")
    await sleep(6)
    ward.faulty.update(sensors)
    for sensor in sensors:
        sensor.mute = True
    await asystole(ward.hearts[1])
    await master.run(master.provider.stays.move(ada, 2))
    await sleep(2)
    for sensor in sensors:
        sensor.mute = False
    await sleep(25)
    assert [asystoles_told(host) for host in ward.hosts] == [[(1, "Ada")]] * 2


@story
async def test_a_provider_that_hears_of_a_stay_late_puts_its_record_right(ward):
    master, standby = ward.hosts
    await admit(master, 1, "Ada")
    await sleep(2)
    fronts = ward.switch._groups[0]
    fronts.remove(parted := next(each for each in fronts if each[0] is standby))
    await master.run(master.provider.stays.discharge(1))
    await admit(master, 1, "Cy")
    await sleep(4)
    for rate in (130, 75):
        ward.hearts[1].change(rate)
        await sleep(15)
    fronts.append(parted)
    await sleep(10)
    with Reader(standby.store.data_dir) as reader:
        names = {key: patient.name for key, patient, _ in reader.patients()}
        alarms = [change.alarm for change in reader.last_changes(1)]
    assert [names[alarm.patient_id] for alarm in alarms if alarm.kind == "tachy"] == ["Cy"]


@story
async def test_a_discharge_that_the_record_refuses_changes_nothing(ward):
    master = ward.hosts[0]
    ada = await admit(master, 1, "Ada")
    await master.run(master.provider.stays.set_limits(1, {"tachy": 130}))
    await sleep(6)
    await asystole(ward.hearts[1])
    bed = master.worker.beds[1].bed
    before = bed.alarms.active, bed.limits, bed.occupancy
    master.fail_record(True)
    with pytest.raises(StoreError):
        await master.run(master.provider.stays.discharge(ada))
    assert (bed.alarms.active, bed.limits, bed.occupancy) == before
    assert ([alarm.kind for alarm in before[0]], before[1].tachy) == (["asystole"], 130)
    master.fail_record(False)


@story
async def test_workers_that_keep_hanging_get_longer_but_never_ten_seconds_or_for_good(ward):
    master, waits = ward.hosts[0], []
    ward.faulty.add(master)
    for rest_s in (15, 15, 15, workers.SETTLED_S + 5, 0):
        master.end_worker(noticeably=False)
        waits.append(round(await until_unmonitored(master)))
        await sleep(rest_s)
    assert waits == [3, 3, 8, 8, 3]


@story
async def test_a_provider_that_can_start_no_worker_stops_claiming_progress(ward):
    master = ward.hosts[0]
    ward.faulty.add(master)
    [keeper] = master.provider.keepers
    keeper._spawn = lambda: sleep(1e6)
    master.end_worker(noticeably=True)
    await sleep(55)
    assert time.monotonic() - master.provider.progressed_at < 2
    await sleep(20)
    assert time.monotonic() - master.provider.progressed_at > 10
    keeper._spawn = master._spawn
    await sleep(30)
    assert keeper.serving


@story
async def test_a_bed_standby_outlasts_every_restart_and_ends_when_the_patient_is_back(ward):
    (master, standby), heart = ward.hosts, ward.hearts[1]

    async def beds():
        return [(await host.run(host.provider.statuses()))[0] for host in ward.hosts]

    await admit(master, 1, "Ada")
    await sleep(6)
    await master.run(master.provider.settings.begin_standby(1, 600))
    await sleep(3)
    assert [(bed.bed_standby.state, bed.rate) for bed in await beds()] == [("waiting", 75)] * 2
    heart.change(LEAD_OFF)
    await sleep(12)
    ward.faulty.update(ward.hosts)
    standby.end_worker(noticeably=True)
    await sleep(8)
    await master.crash()
    master.start()
    await sleep(20)
    for bed in await beds():
        assert bed.on_standby
        assert bed.bed_standby.left_s == pytest.approx(600 - 43, abs=2)
        assert {alarm.kind for alarm in bed.alarms} <= {"provider_takeover"}
    ward.faulty.clear()
    ward.mended_at |= dict.fromkeys(ward.hosts, time.monotonic())
    heart.change(75)
    await sleep(12)
    assert [(bed.bed_standby, bed.rate) for bed in await beds()] == [(None, 75)] * 2
    assert not any(host.store.shared.in_force() for host in ward.hosts)
