"""Two beds and two providers, and what may befall them.

Each mishap is a coroutine that makes a fault, waits, and mends it. Each deed is something that a
person does at one of the two stations.
"""

import asyncio
import time
from contextlib import asynccontextmanager, suppress
from itertools import count

from protocol.io.multicast import Network
from protocol.timing import Timing
from service_provider.alarms.limits import Limits
from service_provider.alarms.settings import AlarmSettings
from service_provider.messages.plan import Plan
from service_provider.messages.requests import Acknowledge
from service_provider.store import Conflict, Patient, StoreError
from service_provider.store.audit import Actor, Via
from tests.protocol.simulation import WARD_KEY
from tests.simulation.bedside import ASYSTOLE, LEAD_OFF, Heart, Sensor
from tests.simulation.host import Host
from tests.simulation.network import Switch

BEDS = (1, 2)
TIMING = Timing(cycle_s=0.5)
DAY_S = 86400
SETTINGS = {
    110: AlarmSettings(off=["extreme_tachy"]),
    130: AlarmSettings(priorities={"brady": "low"}),
}


class Ward:
    def __init__(self, random, folder, on_start):
        self.random, self.switch, self.story = random, Switch(random), []
        self.hearts = {bed: Heart() for bed in BEDS}
        devices = [(1, 1), (2, 1), *([(1, 2)] if random.random() < 0.3 else [])]
        self.sensors = [
            Sensor(self.hearts[bed], self.switch, WARD_KEY.bed(bed), device, random.randbytes)
            for bed, device in devices
        ]
        beds = dict.fromkeys(BEDS, Limits())
        self.hosts = [
            Host(
                Plan(WARD_KEY, TIMING, Network(), beds, standby),
                folder / name,
                self.switch,
                on_start,
            )
            for name, standby in (("master", False), ("standby", True))
        ]
        self.faulty = set()  # the hosts, sensors, hearts and so on that have a mishap now
        self.mended_at = {}  # and when each last had one
        self.admitted, self.erased = set(), set()  # names
        self.changed_at = 0.0  # when a person last did anything
        self.paced = set()  # hearts with a sensor that has run at the wrong rate
        self.oximeter, self.witnesses = None, {}
        self._numbers = count(1)

    def note(self, *words):
        self.story.append(f"{time.monotonic():8.2f}  {' '.join(map(str, words))}")

    def name(self, thing):
        if thing in self.hosts:
            return "standby" if thing.plan.standby else "master"
        heart = getattr(thing, "heart", thing)
        bed = next((bed for bed, each in self.hearts.items() if each is heart), None)
        return f"bed {bed}" + (f" sensor {thing.device_id}" if thing in self.sensors else "")

    def calm_since(self, *things):
        """Return since when none of these has had a mishap."""
        if self.faulty.intersection(things):
            return time.monotonic()
        return max(self.mended_at.get(thing, 0.0) for thing in things)

    @asynccontextmanager
    async def spell(self, thing, what):
        """Keep other mishaps from a thing for a while, which the body then waits for."""
        seconds = self.random.choice((1, 3, 6, 12, 16))
        self.note("the network" if thing is self.switch else self.name(thing), what, f"{seconds} s")
        self.faulty.add(thing)
        yield asyncio.sleep(seconds)
        self.faulty.remove(thing)
        self.mended_at[thing] = time.monotonic()

    async def mishap(self):
        kinds = [(self.hearts.values(), self._rhythm), (self.sensors, self._sensor_fault)] * 2
        kinds += [(self.hosts, self._host_fault)] * 3 + [([self.switch], self._loss)]
        things, befall = self.random.choice(kinds)
        if (thing := self.random.choice(list(things))) not in self.faulty:
            await befall(thing)

    async def _rhythm(self, heart):
        rhythm = self.random.choice((ASYSTOLE, ASYSTOLE, ASYSTOLE, LEAD_OFF, 45, 150))
        async with self.spell(heart, f"has {rhythm}") as wait:
            heart.change(rhythm)
            await wait
            heart.change(75)

    async def _loss(self, switch):
        async with self.spell(switch, "loses a fifth") as wait:
            switch.loss = 0.2
            await wait
            switch.loss = 0.0

    async def _sensor_fault(self, sensor):
        changes = self.random.choice(
            [
                *({"pace": pace} for pace in (0, 0.005, 0.1, 0.5, 2)),
                {"gap_s": 0.05, "gap_period_s": 2.5},
                {"gap_s": 2.0, "gap_period_s": 4.5},
                {"deaf": True, "mute": True},
                {"mute": True},
                {},
            ]
        )
        before = {name: getattr(sensor, name) for name in changes}
        if "pace" in changes:
            self.paced.add(sensor.heart)
        async with self.spell(sensor, changes or "is off") as wait:
            sensor.sample(time.monotonic(), always=True)
            vars(sensor).update(changes)
            if not changes:
                sensor.stop()
            await wait
            sensor.sample(time.monotonic(), always=True)
            vars(sensor).update(before)
            if not changes:
                sensor.start()

    async def _host_fault(self, host):
        what = self.random.choice(list(_HOST_FAULTS))
        async with self.spell(host, what) as wait:
            await _HOST_FAULTS[what](self, host, wait)

    async def deed(self, what=None):
        host = self.random.choice(self.hosts)
        if host.provider:
            self.changed_at = time.monotonic()
            with suppress(asyncio.CancelledError):
                await host.run(self._do(host, host.provider, what))
            self.changed_at = time.monotonic()

    async def _do(self, host, provider, what):
        bed, stays = self.random.choice(BEDS), provider.stays
        patient_id, patient = stays.patients.get(bed, (None, None))
        usual = "acknowledge", "acknowledge", "pause", "limits", *["stay"] * 4
        what = what or self.random.choice(usual)
        if what == "stay":
            what = self.random.choice(("move", "discharge", "erase")) if patient else "admit"
        self.note(self.name(host), what, "bed", bed, patient.name if patient else "")
        before = provider.mirrors[bed].occupancy
        doing = asyncio.ensure_future(self._act(provider, what, bed, patient_id, patient))
        await asyncio.wait([doing, host.task], return_when=asyncio.FIRST_COMPLETED)
        doing.cancel()
        try:
            await doing
        except (Conflict, KeyError):
            self.note("  refused")
        except StoreError:
            self.note("  refused by the record")
            assert provider.mirrors[bed].occupancy == before, "a refused change changed something"

    async def _act(self, provider, what, bed, patient_id, patient):
        stays = provider.stays
        if what == "acknowledge":
            for alarm in (await provider.statuses())[BEDS.index(bed)].alarms:
                await provider.ask(bed, Acknowledge(alarm.id.partition("-")[2], "nurse"))
        elif what == "pause":
            await provider.pause_audio(bed, True, Actor("nurse", Via.API))
        elif what == "limits":
            tachy = self.random.choice((110, 130))
            await stays.set_limits(bed, {"tachy": tachy})
            await provider.settings.set_alarms(bed, SETTINGS[tachy], Actor("nurse", Via.API))
        elif what == "bed standby":
            await provider.settings.begin_standby(bed, self.random.choice((20, 40)))
        elif what == "admit":
            await stays.admit(bed, Patient(name=(name := f"patient {next(self._numbers)}")))
            self.admitted.add(name)
        elif what == "move":
            await stays.move(patient_id, sum(BEDS) - bed)
        elif what == "discharge":
            await stays.discharge(patient_id)
        else:
            await stays.erase(patient_id)
            self.erased.add(patient.name)


async def _crash(ward, host, wait):
    await host.crash()
    await wait
    host.start()
    await asyncio.sleep(0.1)


async def _worker_dies(ward, host, wait):
    if host.worker:
        host.end_worker(noticeably=True)
    await wait


async def _worker_hangs(ward, host, wait):
    if host.worker:
        host.end_worker(noticeably=False)
    await wait


async def _analysis_breaks(ward, host, wait):
    host.broken_beds = {ward.random.choice(BEDS)}
    await wait
    host.broken_beds = set()


async def _record_fails(ward, host, wait):
    host.fail_record(True)
    await wait
    host.fail_record(False)


async def _receiver_fails(ward, host, wait):
    host.receiver.trouble = ward.random.choice(("is down", "refuses"))
    await wait
    host.receiver.trouble = None


async def _cut(ward, host, wait):
    host.deaf = host.mute = True
    await wait
    host.deaf = host.mute = False


async def _cannot_send(ward, host, wait):
    host.mute = True
    await wait
    host.mute = False


async def _clock_steps(ward, host, wait):
    host.utc_offset += ward.random.choice((4 * DAY_S, -3600, 30))
    await wait


_HOST_FAULTS = {
    "crashes": _crash,
    "loses its worker": _worker_dies,
    "has a worker hang": _worker_hangs,
    "has an analysis break": _analysis_breaks,
    "cannot write its record": _record_fails,
    "has its receiver fail": _receiver_fails,
    "is cut off": _cut,
    "cannot send": _cannot_send,
    "has its clock step": _clock_steps,
}
