"""A central station on a real broker: under load, and through an outage.

    python -m benchmarks.central load [--wards 100] [--beds 50] [--duration 20] [--screenshot FILE]
    python -m benchmarks.central outage [--duration 30]

`load` simulates wards that publish vitals once a second, and raise five alarms a second among them.
An alarm's delay runs from before its vitals are encoded to the end of the first frame that lists it
in headless Chromium. `outage` runs three real wards, and kills the broker for a while.

Exits with 1 if a figure misses its target.
"""

import argparse
import asyncio
import os
import random
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks.station import OBSERVER, SCREEN
from service_provider.nats.subjects import WardVitals, subject, ward_key
from tests.programs import api, eventually
from tests.service_provider.central.rig import Rig, arrived, health
from tests.station.browser import chromium, station

ON_SCREEN_S = 1.0
SETTLE_S = 4
ALARM_PERIOD_S, ALARM_S = 0.2, 4.0
BED = {"role": "master", "link": "connected", "stay_start_s": 0, "signal": "good"}
ASYSTOLE = {"kind": "asystole", "priority": "high", "reason": "no_beats", "end_s": None}
UNSEEN = {"technical": False, "state": "active", "acknowledged_by": None, "audible": True}


class SimulatedWard:
    def __init__(self, name, beds, jetstream):
        self.name, self.beds, self._jetstream = name, range(1, beds + 1), jetstream
        self.alarms = {}  # by bed
        self.published = 0

    async def publish(self):
        now = time.time()
        self.alarms = {b: a for b, a in self.alarms.items() if now < a["start_s"] + ALARM_S}
        beds = [self._bed(bed, now) for bed in self.beds]
        vitals = WardVitals(ward=self.name, provider="simulated", utc=now, beds=beds)
        await self._jetstream.publish(subject(ward_key(self.name), "vitals"), vitals.encode())
        self.published += len(beds)

    async def run(self, phase_s):
        while True:
            await asyncio.sleep((phase_s - time.time()) % 1)
            await self.publish()

    async def alarm(self, bed):
        """Return the alarm's id at the central station, and when it was raised."""
        now = time.time()
        name = f"{bed}-asystole-{round(1000 * now)}"
        self.alarms[bed] = ASYSTOLE | UNSEEN | {"id": name, "start_s": now}
        await self.publish()
        return f"{ward_key(self.name)}:{name}", now

    def _bed(self, bed, now):
        alarms = [self.alarms[bed]] if bed in self.alarms else []
        news = {"time_s": now, "rate": random.randint(60, 90), "rhythm": "normal"}
        return BED | news | {"id": bed, "alarms": alarms, "audio_paused_s": 0}


async def simulate(client, options, port):
    """Return when each alarm was raised, the beds told of in a second, and their oldest's age."""
    names = (f"Ward {number:03}" for number in range(1, options.wards + 1))
    wards = [SimulatedWard(name, options.beds, client.jetstream()) for name in names]
    tasks = [asyncio.create_task(ward.run(i / len(wards))) for i, ward in enumerate(wards)]
    places = [(ward, bed) for ward in wards for bed in ward.beds]
    await asyncio.sleep(SETTLE_S)
    raised, start, before = {}, time.time(), sum(ward.published for ward in wards)
    for ward, bed in random.sample(places, round(options.duration / ALARM_PERIOD_S)):
        raised.update([await ward.alarm(bed)])
        await asyncio.sleep(ALARM_PERIOD_S)
    rate = (sum(ward.published for ward in wards) - before) / (time.time() - start)
    await asyncio.sleep(ON_SCREEN_S)
    asked = time.time()
    age_s = max(asked - bed["time_s"] for bed in await asyncio.to_thread(api, port, "beds"))
    for task in tasks:
        task.cancel()
    return raised, rate, age_s


def cpu_s(process):
    fields = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def load(rig, port, process, options):
    with chromium() as browser, station(browser, port, viewport=SCREEN) as page:
        page.get_by_text("No ward has been heard yet").wait_for()
        page.evaluate(OBSERVER)
        start, used_s = time.time(), cpu_s(process)
        with ThreadPoolExecutor() as threads:  # Playwright has this thread's event loop
            work = threads.submit(rig.broker.talk, lambda client: simulate(client, options, port))
            raised, rate, age_s = work.result()
        cores = (cpu_s(process) - used_s) / (time.time() - start)
        losses = sum(a["kind"].endswith("_lost") for a in api(port, "alarms?cleared=true"))
        shown, losses = page.evaluate("shown"), losses + page.evaluate("losses")
        if options.screenshot:
            page.screenshot(path=options.screenshot)
    delays = [shown.get(alarm, np.inf) - at for alarm, at in raised.items()]
    print(f"{rate:.0f} beds' vitals a second; the station takes {cores:.2f} of a core")
    print(f"oldest vitals at the end: {age_s:.2f} s; links or wards taken for lost: {losses}")
    median, slowest = 1e3 * np.median(delays), 1e3 * max(delays)
    print(f"{len(delays)} alarms on screen: median {median:.0f} ms, slowest {slowest:.0f} ms")
    return max(delays) <= ON_SCREEN_S and not losses


def outage(rig, port, _, options):
    for name in ("East", "North", "West"):
        rig.add_ward(name, speed=5)
    eventually(lambda: len({ward for ward, _ in arrived(port)}) == 3, "alarms of every ward")
    rig.broker.kill()
    before = rig.raised()
    time.sleep(options.duration)
    raised = rig.raised()
    rig.broker.start()
    start = time.time()
    eventually(lambda: raised <= set(arrived(port)), "every alarm")
    alarms, took_s = arrived(port), time.time() - start
    repeats = len(alarms) - len(set(alarms))
    print(f"{len(raised)} alarms, {len(raised - before)} of them raised while the broker was down")
    print(f"all had arrived {took_s:.1f} s after its start, {repeats} of them twice")
    return not repeats


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("trial", choices=["load", "outage"])
    parser.add_argument("--wards", type=int, default=100)
    parser.add_argument("--beds", type=int, default=50, help="in each ward")
    parser.add_argument("--duration", type=float)
    parser.add_argument("--screenshot", type=Path)
    options = parser.parse_args()
    trial, duration_s = {"load": (load, 20), "outage": (outage, 30)}[options.trial]
    options.duration = options.duration or duration_s
    random.seed(0)
    with tempfile.TemporaryDirectory() as folder, Rig(Path(folder)) as rig:
        rig.broker.start()
        port, process = rig.enter_context(rig.central())
        eventually(lambda: health(port) == "ok", "the broker")
        met = trial(rig, port, process, options)
    sys.exit(not met)


if __name__ == "__main__":
    main()
