"""The four invariants of docs/supervision.md, as one provider is held to them.

A witness knows the truth of the hearts, the sensors and the faults. Of the provider it sees what a
client could: the statuses, the journal, the record and what the receiver gets.
"""

import asyncio
import math
import sqlite3
import time
from contextlib import closing

from service_provider.alarms.kinds import Kind
from service_provider.messages.journal import AlarmChanged
from service_provider.messages.requests import GetAlarms
from service_provider.store import Reader
from tests.service_provider.timeline import FS
from tests.simulation.bedside import ASYSTOLE, LEAD_OFF

TOLD_S = 10.0
LOOK_S = 1.0
REMINDER_S, RECEIVER_PATIENCE_S = 12.0, 4.0  # in place of the real ones, to keep a run short
ASYSTOLE_S = 4.0
RECOVERY_S = 18.0  # from the end of the last fault, until a bed must be monitored again


class Witness:
    def __init__(self, ward, host):
        self.ward, self.host = ward, host
        self.board = {}  # by bed and name: every alarm that may not leave the board yet
        self.raised = {}  # likewise: the last that was heard of every alarm of a patient
        self.ended_at = {}  # likewise: when its end was journalled, and when it truly was
        self.names = {}  # of patients, by their ids here
        self.offsets = set()  # that the host's clock has had
        self.statuses = []
        self._stays = {}  # of each bed, and since when
        self._connected_at = {}  # when each bed's `sensor_lost` or `lead_off` last ended
        self._since = {}  # of each condition of the truth

    async def attend(self, provider):
        """Watch one run of the provider."""
        for entry in self.host.lost_entries:  # nobody was told of these for certain
            if type(entry) is AlarmChanged:
                self.board.pop((entry.bed, entry.alarm.name), None)
                self.raised.pop((entry.bed, entry.alarm.name), None)
        self.host.lost_entries.clear()
        self._provider, self._since, self._owed = provider, {}, {}
        self._looked_at, self.statuses = time.monotonic(), []
        with provider.watching(self._hear, prompt=False):
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._follow_truth())
                while True:
                    await asyncio.sleep(LOOK_S)
                    await self._look(provider)

    async def _follow_truth(self):
        ward, host, readable_at = self.ward, self.host, {}
        while True:
            self.offsets.add(host.utc_offset)
            self.names |= {key: who.name for key, who in self._provider.stays.patients.values()}
            other = next(each for each in ward.hosts if each is not host)
            truths = {"record": host.record_fails, "receiver": host.receiver.trouble == "is down"}
            truths["alone"] = other.provider is None
            now = time.monotonic()
            readable_at |= {sensor: now for sensor in ward.sensors if sensor.readable}
            for bed, heart in ward.hearts.items():
                sees = host.worker and not host.deaf and bed not in host.broken_beds
                heard = [sensor for sensor in heart.sensors if sees and sensor.reachable]
                truths["blind", bed] = not any(sensor.readable for sensor in heard)
                on_standby = any(status.on_standby for status in self.statuses if status.id == bed)
                truths["hidden", bed] = on_standby and not truths["blind", bed]
                truths["asystole", bed] = heart.rhythm == ASYSTOLE
                if heard and ("blind", bed) in self._since:  # a backlog may hold usable signal
                    newest = max(readable_at.get(sensor, 0.0) for sensor in heard)
                    self._since["blind", bed] = max(self._since["blind", bed], newest)
            assert now - self._looked_at < TOLD_S, "1: the provider has stopped answering"
            self._since = {key: self._since.get(key, now) for key, holds in truths.items() if holds}
            await asyncio.sleep(LOOK_S / 2)

    def _lasted_s(self, key):
        return time.monotonic() - self._since.get(key, math.inf)

    async def _look(self, provider):
        due = dict(self.board)
        shown = await provider.ask_all(GetAlarms(cleared=True)) if due else {}
        self.statuses, self._looked_at = await provider.statuses(), time.monotonic()
        if gone := [
            (bed, name)
            for bed, name in due
            if not any(a.id == f"{bed}-{name}" and a.state != "cleared" for a in shown[bed])
        ]:
            await provider.collect()
            assert not self.board.keys() & gone, f"3: {gone} vanished from the board"
        for status in self.statuses:
            self._check_not_silent(status)
            self._check_faults_are_told(status)
        for mirror in provider.mirrors.values():
            for alarm in mirror.alarms.values():
                if alarm.acknowledged_by and alarm.end_s is None:
                    silent_s = time.time() - alarm.acknowledged_utc
                    stepped = time.monotonic() - self.ward.calm_since(self.host) < 2
                    assert silent_s < REMINDER_S + 2 or stepped, f"1: {alarm} never sounds again"

    def _check_not_silent(self, status):
        bed, now, heart = status.id, time.monotonic(), self.ward.hearts[status.id]
        running = {alarm.kind: alarm for alarm in status.alarms if alarm.state == "active"}
        for alarm in running.values():
            hushed = alarm.acknowledged_by or status.audio_paused_s
            assert alarm.audible or hushed, f"1: {alarm} makes no sound"
        rate = status.rate if status.rate_source == "ecg" else None
        if status.rate is not None:
            beating = heart.between(now - TOLD_S) - {ASYSTOLE, LEAD_OFF if rate else None}
            assert beating, f"1: bed {bed} shows {status.rate}/min of a heart that has stopped"
        # An empty bed is owed `not_monitored` once it has shown a rate in this stay.
        occupancy = self._provider.mirrors[bed].occupancy
        stay, (known, owed_since) = occupancy[:2], self._owed.get(bed, (None, math.inf))
        if stay != known:
            owed_since = now if occupancy.patient_id else math.inf
        self._owed[bed] = stay, min(owed_since, math.inf if rate is None else now)
        if status.on_standby:
            assert self._lasted_s(("hidden", bed)) < TOLD_S, f"1: standby hides bed {bed}"
            self._stays.pop(bed, None)  # at its end, the bed has the time of a new stay
            return
        telling = {"not_monitored"}
        if now - owed_since < TOLD_S:
            telling |= {"sensor_lost", "lead_off"}
        settled = stay == known and now - self._changed_at(bed, stay) >= TOLD_S
        if "lead_off" in telling:  # its 10 s begin when it seems to have been given a sensor
            settled &= now - self._connected_at.get(bed, 0.0) >= TOLD_S
        if self._lasted_s(("blind", bed)) >= TOLD_S:
            assert (rate, status.rhythm) == (None, None), f"1: bed {bed} shows old figures"
            assert running.keys() & telling or not settled, f"1: bed {bed} is silently unmonitored"
        if self._lasted_s(("asystole", bed)) >= ASYSTOLE_S + TOLD_S and settled:
            assert running.keys() & {"asystole", *telling}, f"1: bed {bed} is silent in asystole"

    def _changed_at(self, bed, stay):
        known, since = self._stays.get(bed, (None, 0.0))
        if known != (self._provider, stay):
            self._stays[bed] = (self._provider, stay), (since := time.monotonic())
        return since

    def _check_faults_are_told(self, status):
        ward, now, heart = self.ward, time.monotonic(), self.ward.hearts[status.id]
        running = {alarm.kind for alarm in status.alarms if alarm.state == "active"}
        if self._lasted_s("record") >= TOLD_S and any(s.works for s in ward.sensors):
            assert "record_failed" in running, "2: a failing record is not told"
        if self._lasted_s("receiver") >= 14 and status.id == 1:
            assert "output_failed" in running, "2: a dead receiver is not told"
        if status.bed_standby:  # which misses no spare
            self._since.pop("alone", None)
        if self._lasted_s("alone") >= TOLD_S and self.host.worker:
            had_partner = self._provider.mirrors[status.id]._expected.standby
            told = running & {"spare_lost", "provider_takeover"}
            serving_s = now - ward.calm_since(self.host)
            assert told or not had_partner or serving_s < RECOVERY_S, (
                "2: a dead partner is not told"
            )
        calm_since = max(
            ward.calm_since(*ward.hosts, ward.switch),
            min(ward.calm_since(sensor) for sensor in heart.sensors),
        )
        if now - calm_since >= RECOVERY_S and LEAD_OFF not in heart.between(now - RECOVERY_S):
            changing = len(heart.sensors) > 1 and now - ward.calm_since(*heart.sensors) < RECOVERY_S
            assert "not_monitored" not in running or changing, (
                f"2: bed {status.id} is not monitored"
            )

    def _hear(self, entries):
        changes = [entry for entry in entries if type(entry) is AlarmChanged]
        for change in changes:
            bed, alarm, state = change
            key = bed, alarm.name
            if alarm.kind.technical:
                self._hear_technical(change)
                continue
            try:
                if key not in self.raised:
                    self._check_onset(bed, alarm)
                if alarm.end_s is not None and key not in self.ended_at:
                    self._check_end(bed, alarm)
                if alarm.end_s is not None:  # a worker notices a step of the clock a moment late
                    known_at, _ = self.ended_at.get(key, (time.monotonic(), None))
                    self.ended_at[key] = known_at, alarm.end_utc - self.host.utc_offset
                if state == "cleared":
                    self._check_clearing(change, changes)
            except AssertionError as error:  # the provider would only log it
                asyncio.get_running_loop().call_exception_handler({"exception": error})
            self.raised[key] = self.board[key] = alarm
            if state == "cleared":
                del self.board[key]

    def _hear_technical(self, change):
        bed, alarm, state = change
        if alarm.kind in (Kind.SENSOR_LOST, Kind.LEAD_OFF) and state == "cleared":
            self._connected_at[bed] = time.monotonic()
        if alarm.kind is Kind.NOT_MONITORED and alarm.acknowledged_by:
            start_s, patient_id, *_ = self._provider.mirrors[bed].occupancy
            if start_s and patient_id is None:  # which stands a vacated bed down
                self._owed.pop(bed, None)

    def _true_times(self, utc):
        return [utc - offset for offset in {*self.offsets, self.host.utc_offset}]

    def _check_onset(self, bed, alarm):
        hearts = self.ward.hearts.values()
        if alarm.kind is Kind.ASYSTOLE and self.ward.paced.isdisjoint(hearts):
            # One that is taken over from a spare, or for a new patient, begins then.
            times = self._true_times(alarm.start_utc)
            rhythms = (heart.between(at - TOLD_S, at + 1) for at in times for heart in hearts)
            assert any(ASYSTOLE in each for each in rhythms), f"4: no asystole was then: {alarm}"

    def _check_end(self, bed, alarm):
        if alarm.kind is Kind.ASYSTOLE and not (alarm.moved_to or alarm.left_behind):
            heart = self.ward.hearts[bed]
            began = min(at for at in self._true_times(alarm.start_utc) if at > 0)
            assert heart.between(began - ASYSTOLE_S / 2) != {ASYSTOLE}, f"3: {alarm} has not ended"

    def _check_clearing(self, change, batch):
        bed, alarm, _ = change
        assert alarm.end_s is not None, f"3: {alarm} was cleared while it ran"
        if alarm.latched:
            known = [*self.board.items(), *(((c.bed, c.alarm.name), c.alarm) for c in batch)]
            assert any(
                (at, other.kind, other.patient_id)
                == (alarm.moved_to or bed, alarm.kind, alarm.patient_id)
                and (at, name) != (bed, alarm.name)
                for (at, name), other in known
            ), f"3: {alarm} left the board unacknowledged"

    def check_at_rest(self):
        """Hold the provider to what must be so once every fault has been mended for a while."""
        assert self.statuses
        for status in self.statuses:
            running = {alarm.kind for alarm in status.alarms if alarm.state == "active"}
            assert not status.bed_standby, f"1: bed {status.id} stays on standby"
            assert status.rate == 75, f"2: bed {status.id} shows {status.rate}"
            assert running <= {"sensor_takeover", "provider_takeover"}, f"2: {running} remain"
        self._check_delivery()
        self._check_record()

    def _check_delivery(self):
        got = self.host.receiver.got
        delivered = {(n.bed, n.alarm.name) for _, n in got if n.event == "raised"}
        assert self.raised.keys() <= delivered, (
            f"3: {self.raised.keys() - delivered} never went out"
        )
        for at, notice in got:
            key, name = (notice.bed, notice.alarm.name), notice.patient and notice.patient.name
            owner = self.names.get(notice.alarm.patient_id)
            if owner and not notice.alarm.kind.technical:
                nameless = name is None and owner in self.ward.erased
                assert name == owner or nameless, f"3: {notice} is not under {owner}"
            known_at, ended_at = self.ended_at.get(key, (math.inf, math.inf))
            if known_at < at and ended_at < at - 1.5 * TOLD_S:
                assert notice.past, f"4: {notice} is long over, and does not say so"

    def _check_record(self):
        folder = self.host.store.data_dir
        with Reader(folder) as reader:
            for bed in self.ward.hearts:
                stay = reader.stays(bed)[-1]
                span = reader.span(stay)
                assert span, f"2: bed {bed} has no signal in its stay"
                age_s = time.monotonic() + self.host.utc_offset - reader.utc(stay, span[1])
                assert -1 < age_s < 4, f"4: the record's newest sample seems {age_s:.1f} s old"
        if self.ward.erased:
            return
        with closing(
            sqlite3.connect(f"{(folder / 'record.sqlite').as_uri()}?mode=ro", uri=True)
        ) as db:
            for sensor in self.ward.sensors:
                _check_samples(db, sensor)


def _check_samples(db, sensor):
    chunks = db.execute(
        "SELECT first, end_s - time_s FROM (SELECT * FROM signal UNION ALL SELECT * FROM"
        " loose_signal) WHERE stream = (SELECT id FROM streams WHERE stream_id = ?) ORDER BY 1",
        (f"{sensor.device._join.stream_id:016x}",),
    )
    position = 0
    for first, seconds in chunks:
        lost = (n for n in range(position, first) if not any(n in gap for gap in sensor.gaps))
        assert next(lost, None) is None, f"2: the record lacks samples {position} to {first}"
        position = first + round(seconds * FS)
    assert position > sensor.end - 4 * FS, "2: the record has stopped"


def check_agreement(ward):
    """Hold the two providers to one account of the ward's patients."""
    accounts = []
    for host in ward.hosts:
        provider = host.provider
        with Reader(host.store.data_dir) as reader:
            patients = {patient.name: bed for _, patient, bed in reader.patients()}
        in_beds = {bed: who.name for bed, (_, who) in provider.stays.patients.items()}
        assert in_beds == {bed: name for name, bed in patients.items() if bed}
        for bed, mirror in provider.mirrors.items():
            patient_id, _ = provider.stays.patients.get(bed, (None, None))
            assert mirror.occupancy.patient_id == patient_id, f"3: bed {bed} has another patient"
        stays = [mirror.occupancy for mirror in provider.mirrors.values()]
        accounts.append((patients, [(dict(stay.limits), stay.settings) for stay in stays]))
    assert accounts[0] == accounts[1], f"3: the providers disagree: {accounts}"
    names = accounts[0][0].keys()
    assert names >= ward.admitted - ward.erased, "3: a patient is lost"
    assert names.isdisjoint(ward.erased), "3: an erased patient remains"
