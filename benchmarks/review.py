"""Times the review's reads of a record that holds a large ward's alarms. It has no signal."""

import argparse
import random
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from service_provider.alarms.alarm import Alarm
from service_provider.alarms.kinds import Kind
from service_provider.messages.journal import AlarmChanged
from service_provider.store import Patient, Reader, Store
from service_provider.store.review import AlarmFilter

DAY_S = 86_400
DAYS = 3


def fill(store: Store, beds: int, a_day: int) -> None:
    """Give each bed a new patient every day, and each patient their alarms."""
    chance, kinds = random.Random(0), list(Kind)
    for bed in range(1, beds + 1):
        for day in range(DAYS):
            patient = store.admit(bed, Patient(name=f"Patient {bed}.{day}"), day * DAY_S)
            for _ in range(a_day):
                at_s = (day + chance.random()) * DAY_S
                times = {"start_s": at_s, "end_s": at_s, "start_utc": at_s, "end_utc": at_s}
                alarm = Alarm(chance.choice(kinds), "a reason", patient_id=patient, **times)
                store.submit([AlarmChanged(bed, alarm, "cleared")])
            store.discharge(patient, (day + 1) * DAY_S)


def milliseconds(read: Callable[[], object]) -> float:
    start = time.process_time()
    read()
    return 1000 * (time.process_time() - start)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--beds", type=int, default=64)
    parser.add_argument("--a-day", type=int, default=150, help="alarms of each bed")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        with Store(Path(folder), threaded=False, synced=False) as store:
            fill(store, options.beds, options.a_day)
        with Reader(Path(folder)) as reader:
            for hours in (24, 72):
                report(reader, hours)


def report(reader: Reader, hours: int) -> None:
    wanted = AlarmFilter(since_utc=DAYS * DAY_S - hours * 3600)
    page = milliseconds(lambda: (reader.alarm_counts(wanted), reader.listed_alarms(wanted, 100)))
    handover = milliseconds(lambda: reader.alarm_tallies(wanted))
    count = sum(reader.alarm_counts(wanted).values())
    print(
        f"{hours} h, {count:,} alarms: a page {page:.0f} ms, the handover {handover:.0f} ms of CPU"
    )


if __name__ == "__main__":
    main()
