"""Writes a record and an outbox, and reads them back by every public way."""

import csv
import json
import re
import shutil
import sqlite3
import time
from contextlib import closing
from datetime import datetime, timedelta

import edfio
import wfdb

from tests.programs import PATIENCE_S, eventually
from tests.release import commands
from tests.release.compare import condensed
from tests.release.receivers import hl7_fields
from tests.release.released import DATA
from tests.release.ward import PATIENT, SUBJECT, Ward

FILES = ("record.sqlite", "outbox.sqlite")
BEDS = (1, 2, 3, 4)
AGE_S = 60
CLOCK_TIMES = {
    r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d": "%Y-%m-%dT%H:%M:%S",
    r"\b\d{14}(?=\.\d{3}\+0000)": "%Y%m%d%H%M%S",
}


def write(folder):
    """Run a ward whose receivers are all down, and keep its files."""
    ward = Ward(folder)
    with ward.start("ward", "--speed", 2, "--json") as process:
        station = ward.station(process)

        def reach(time_s):
            eventually(lambda: station.ask("GET /api/beds/{}", 1)["time_s"] > time_s)

        def admit(bed, patient):
            admission = {"bed": bed, "patient": patient}
            return station.ask("POST /api/patients", status=201, json=admission)["id"]

        def acknowledge(*alarm):
            station.ask("POST /api/alarms/{}/acknowledge", station.alarm(*alarm)["id"])

        reach(1)
        admit(1, PATIENT)
        moved, erased = admit(2, {"name": "Test Patient 2"}), admit(3, {"name": "Test Patient 3"})
        station.ask("PUT /api/beds/{}/limits", 1, json={"brady": 42, "vt_beats": 7})
        station.ask("PUT /api/beds/{}/limits", 2, json={"tachy": 105})
        acknowledge(2, "tachy", "active")
        reach(15)
        station.ask("DELETE /api/patients/{}", erased, status=204)
        acknowledge(1, "asystole", "latched")
        station.ask("POST /api/patients/{}/move", moved, status=204, json={"bed": 4})
        reach(28)
        discharged = admit(2, {"name": "Test Patient 4", "identifier": "0004"})
        reach(45)
        station.ask("POST /api/patients/{}/discharge", discharged, status=204)
        reach(62)
        acknowledge(4, "lead_off", "active")
        process.terminate()
        assert process.wait(PATIENCE_S) == 0
    for name in FILES:
        shutil.copyfile(folder / "record" / name, DATA / name)


def reopen(folder):
    """Start a provider on the files, and return what it serves and what it delivers."""
    ward = Ward(folder)
    shift_s = _rejuvenate(_copy(folder))
    with ward.outputs() as outputs, ward.start("provider") as process:
        station = ward.station(process)
        found = {"record": _served(station), "outbox": _delivered(outputs)}
    return _shifted(found, -shift_s)


def exported(folder):
    """Return what `pmah export` gives of each stay that has signal, in each format."""
    record, found = _copy(folder), {}
    for bed, stay in _stays_with_signal():
        out = folder / f"{bed}-{stay}"
        for form in ("wfdb", "edf", "csv"):
            place = ["--data-dir", record, "--bed", bed, "--stay", stay]
            commands.run("export", *place, "--format", form, "--out", out)
        found[f"bed {bed}, stay {stay}"] = _read_exports(out / f"bed{bed}")
    return condensed(found)


def _copy(folder):
    (record := folder / "record").mkdir()
    for name in FILES:
        shutil.copyfile(DATA / name, record / name)
    return record


def _query(name, statement):
    with closing(sqlite3.connect(f"{(DATA / name).as_uri()}?immutable=1", uri=True)) as db:
        return db.execute(statement).fetchall()


def _stays_with_signal():
    number = "rank() OVER (PARTITION BY bed ORDER BY id) AS number"
    stays = f"SELECT *, {number} FROM stays WHERE NOT erased"
    signal = "SELECT * FROM signal UNION ALL SELECT * FROM loose_signal"
    return _query(
        "record.sqlite",
        f"""SELECT DISTINCT stay.bed, number FROM ({stays}) stay JOIN ({signal}) chunk USING (bed)
        WHERE chunk.end_s > start_s AND time_s < coalesce(stay.end_s, 1e9)
        ORDER BY 1, 2""",
    )


def _rejuvenate(record):
    """Move the files' clock times up to the present, or retention would empty them some day."""
    [(written_utc,)] = _query("record.sqlite", "SELECT max(written_utc) FROM streams")
    shift_s = round(time.time() - written_utc - AGE_S)
    columns = """SELECT m.name, c.name FROM sqlite_master m, pragma_table_info(m.name) c
        WHERE m.type = 'table' AND c.name LIKE '%utc'"""
    for name in FILES:
        with closing(sqlite3.connect(record / name)) as db, db:
            for table, column in db.execute(columns).fetchall():
                db.execute(f"UPDATE {table} SET {column} = {column} + ?", [shift_s])
            if name == "outbox.sqlite":
                db.create_function(
                    "shifted", 1, lambda body: json.dumps(_shifted(json.loads(body), shift_s))
                )
                db.execute("UPDATE queue SET body = shifted(body)")
    return shift_s


def _shifted(value, seconds, key=""):
    """Return some JSON with its clock times moved, be they numbers or text."""
    if isinstance(value, dict):
        return {name: _shifted(each, seconds, name) for name, each in value.items()}
    if isinstance(value, list):
        return [_shifted(each, seconds) for each in value]
    if isinstance(value, str):
        for pattern, form in CLOCK_TIMES.items():
            value = re.sub(pattern, lambda at, form=form: _later(at[0], form, seconds), value)
        return value
    return value + seconds if value is not None and key.endswith("utc") else value


def _later(text, form, seconds):
    return (datetime.strptime(text, form) + timedelta(seconds=seconds)).strftime(form)


def _served(station):
    """With no sensors the provider raises alarms of its own, and those are left out."""
    ids = {f"{bed}-{name}" for bed, name in _query("record.sqlite", "SELECT bed, name FROM alarms")}

    def stored(alarms):
        return [alarm for alarm in alarms if alarm["id"] in ids]

    for bed in BEDS:
        station.alarm(bed, "sensor_lost", "active")
    found = {
        "board": sorted(stored(station.ask("GET /api/alarms")), key=lambda alarm: alarm["id"]),
        "patients": station.ask("GET /api/patients"),
    }
    for bed in BEDS:
        span = {"start_s": 0, "end_s": 63}  # few enough samples that none is left out
        signal = station.ask("GET /api/beds/{}/signal", bed, params=span)
        found[f"bed {bed}"] = {
            "stay": station.ask("GET /api/beds/{}/stay", bed),
            "limits": station.ask("GET /api/beds/{}/limits", bed),
            "alarms": stored(station.ask("GET /api/beds/{}/alarms", bed)["alarms"]),
            "trend": station.ask("GET /api/beds/{}/trend", bed, params=span),
            "signal": condensed(signal),
        }
    return found


def _delivered(outputs):
    """Wait until each receiver has all that it was owed, and return that in its order."""

    def owed(destination, received):
        queue = f"SELECT id FROM queue WHERE destination = '{destination}'"
        ids = {key for (key,) in _query("outbox.sqlite", queue)}
        eventually(lambda: ids <= received().keys(), f"all that waited for {destination}")
        return [message for key, message in received().items() if key in ids]

    def by_id(messages):
        return {each["body"]["id"]: each for each in list(messages)}

    hl7 = owed("chart", lambda: {hl7_fields(each)["MSH-10"]: each for each in list(outputs.hl7)})
    published = owed("nats", lambda: by_id(outputs.broker.heard(f"{SUBJECT}.alarms")))
    for message in published:
        del message["body"]["provider"]  # new at each start
    sent_at = re.compile(r"\d{14}\.\d{3}\+0000")  # MSH-7
    return {
        "webhook": owed("pager", lambda: by_id(outputs.webhook)),
        "hl7": [sent_at.sub("", message, count=1) for message in hl7],
        "nats": published,
    }


def _read_exports(stem):
    record, notes = wfdb.rdrecord(stem, physical=False), wfdb.rdann(str(stem), "atr")
    edf = edfio.read_edf(stem.with_suffix(".edf"))
    return {
        "wfdb": {
            **{name: getattr(record, name) for name in ("fs", "sig_name", "units", "adc_gain")},
            "start": str(record.base_datetime),
            "comments": {"accepts": record.comments},
            "counts": record.d_signal.ravel().tolist(),
            "notes": list(map(list, zip(notes.sample.tolist(), notes.symbol, strict=True))),
            "rhythms": [note for note in notes.aux_note if note],
        },
        "edf": {
            "patient": edf.local_patient_identification,
            "counts": {lead.label: lead.digital.tolist() for lead in edf.signals},
            "notes": [list(note) for note in edf.annotations],
        },
        "csv": _columns(stem.with_suffix(".csv")),
        "beats.csv": _columns(stem.with_suffix(".beats.csv")),
    }


def _columns(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        names, *rows = csv.reader(file)
    return {name: [row[place] for row in rows] for place, name in enumerate(names)}
