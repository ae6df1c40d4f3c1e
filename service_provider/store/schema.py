"""The tables. A released step of `MIGRATIONS` never changes: a new format appends one."""

APPLICATION_ID = 0x504D4148  # "PMAH"
CELL_S = 10  # of a row of either trend; the trigger below holds the same number
FIGURES = ("pulse_rate", "systolic", "mean_pressure", "diastolic", "resp_rate", "spo2")  # format 4

_SIGNAL = """(
    bed INTEGER NOT NULL, time_s REAL NOT NULL, end_s REAL NOT NULL, written_utc REAL NOT NULL,
    stream INTEGER NOT NULL, first INTEGER NOT NULL, followed INTEGER NOT NULL, data BLOB NOT NULL
)"""

_BEATS = """
    bed INTEGER NOT NULL, time_s REAL NOT NULL, written_utc INTEGER NOT NULL,
    stream INTEGER NOT NULL, sample INTEGER NOT NULL, transient INTEGER NOT NULL,
    label TEXT NOT NULL, waves BLOB NOT NULL, rr_s REAL, energy_ratio REAL NOT NULL"""

_VERSION_1 = f"""
CREATE TABLE patients (id INTEGER PRIMARY KEY AUTOINCREMENT, details TEXT NOT NULL);

CREATE TABLE stays (
    id INTEGER PRIMARY KEY AUTOINCREMENT, bed INTEGER NOT NULL, patient INTEGER,
    start_s REAL NOT NULL, end_s REAL, written_utc REAL NOT NULL,
    erased INTEGER NOT NULL DEFAULT 0, limits TEXT NOT NULL DEFAULT '{{}}'
);
CREATE INDEX stays_by_bed ON stays (bed);

CREATE TABLE streams (
    id INTEGER PRIMARY KEY AUTOINCREMENT, bed INTEGER NOT NULL, stream_id TEXT NOT NULL,
    device INTEGER NOT NULL, info TEXT NOT NULL, start_s REAL NOT NULL, started_utc REAL NOT NULL,
    received INTEGER NOT NULL, analysed_s REAL NOT NULL, written_utc REAL NOT NULL,
    UNIQUE (bed, stream_id)
);

CREATE TABLE signal {_SIGNAL};
CREATE INDEX signal_by_time ON signal (bed, time_s);
CREATE TABLE loose_signal {_SIGNAL};
CREATE INDEX loose_signal_by_time ON loose_signal (bed, time_s);

CREATE TABLE beats ({_BEATS},
    PRIMARY KEY (bed, time_s)
) WITHOUT ROWID;
CREATE TABLE loose_beats ({_BEATS}
);
CREATE UNIQUE INDEX loose_beats_by_time ON loose_beats (bed, time_s);
CREATE VIEW all_beats AS SELECT * FROM beats UNION ALL SELECT * FROM loose_beats;

CREATE TABLE trend (
    bed INTEGER NOT NULL, time_s INTEGER NOT NULL, written_utc INTEGER NOT NULL,
    beats INTEGER NOT NULL, ventricular INTEGER NOT NULL, transient INTEGER NOT NULL,
    intervals INTEGER NOT NULL, intervals_s REAL NOT NULL,
    PRIMARY KEY (bed, time_s)
) WITHOUT ROWID;
CREATE TRIGGER count_beat AFTER INSERT ON beats BEGIN
    INSERT INTO trend VALUES (
        new.bed, CAST(new.time_s / 10 AS INTEGER) * 10, new.written_utc,
        1, new.label = 'V', new.transient, new.rr_s IS NOT NULL, coalesce(new.rr_s, 0)
    ) ON CONFLICT (bed, time_s) DO UPDATE SET
        written_utc = excluded.written_utc, beats = beats + 1,
        ventricular = ventricular + excluded.ventricular,
        transient = transient + excluded.transient, intervals = intervals + excluded.intervals,
        intervals_s = intervals_s + excluded.intervals_s;
END;

CREATE TABLE episodes (
    bed INTEGER NOT NULL, time_s REAL NOT NULL, kind TEXT NOT NULL, end_s REAL,
    written_utc REAL NOT NULL,
    PRIMARY KEY (bed, time_s, kind)
) WITHOUT ROWID;

CREATE TABLE alarms (
    bed INTEGER NOT NULL, name TEXT NOT NULL, kind TEXT NOT NULL, reason TEXT NOT NULL,
    time_s REAL NOT NULL, end_s REAL, acknowledged_by TEXT, acknowledged_utc REAL,
    technical INTEGER NOT NULL, cleared INTEGER NOT NULL, written_utc REAL NOT NULL,
    PRIMARY KEY (bed, name)
) WITHOUT ROWID;
"""

# A format-1 alarm that was not cleared was on the board if it began in the current stay, or was a
# fault that went on.
_WAS_ON_BOARD = """NOT cleared AND (technical AND end_s IS NULL
    OR time_s >= (SELECT start_s FROM stays WHERE bed = alarms.bed AND end_s IS NULL))"""

_PATIENT_OF_ALARM = """(
    SELECT patient FROM stays WHERE bed = alarms.bed AND (
        start_s <= alarms.time_s OR alarms.technical AND alarms.end_s IS NULL
    ) ORDER BY id DESC LIMIT 1
)"""

_UTC_OF_ALARM = """(
    SELECT started_utc + (alarms.{} - start_s) / json_extract(info, '$.speed') FROM streams
    WHERE bed = alarms.bed AND start_s <= alarms.time_s ORDER BY start_s DESC LIMIT 1
)"""

# The record's clock goes on from when format 1 was last written, so every row keeps its age.
_FIRST_CLOCK = """
SELECT coalesce(
    (SELECT written_utc FROM loose_signal ORDER BY rowid DESC LIMIT 1),
    (SELECT written_utc FROM signal ORDER BY rowid DESC LIMIT 1),
    (SELECT max(written_utc) FROM main.alarms),
    0
) AS saved_at"""

_FIRST_ANCHORS = """
SELECT bed, id AS stream, CAST(start_s AS INTEGER) AS second, start_s AS time_s,
    started_utc AS utc, written_utc AS written_at FROM streams"""

# What two providers share. `began` and `ended` hold moments, as JSON. `sharing.mark_released`
# fills in the rest.
_SHARING = """
ALTER TABLE patients ADD COLUMN uid TEXT;
ALTER TABLE patients ADD COLUMN stamp INTEGER NOT NULL DEFAULT 0;
ALTER TABLE stays ADD COLUMN uid TEXT;
ALTER TABLE stays ADD COLUMN began TEXT;
ALTER TABLE stays ADD COLUMN ended TEXT;
ALTER TABLE stays ADD COLUMN overruled INTEGER NOT NULL DEFAULT 0;
ALTER TABLE stays ADD COLUMN limits_stamp INTEGER DEFAULT 0;
UPDATE stays SET limits_stamp = NULL WHERE limits != '{}';
CREATE INDEX stays_by_uid ON stays (uid);
CREATE TABLE erased_patients (uid TEXT PRIMARY KEY) WITHOUT ROWID;
CREATE TABLE expired_stays (
    bed INTEGER PRIMARY KEY, uid TEXT NOT NULL, began INTEGER NOT NULL, ended TEXT NOT NULL
);
"""

_VERSION_2 = f"""
CREATE TABLE clock (saved_at REAL NOT NULL);
INSERT INTO clock {_FIRST_CLOCK};

ALTER TABLE signal RENAME written_utc TO written_at;
ALTER TABLE loose_signal RENAME written_utc TO written_at;
ALTER TABLE beats RENAME written_utc TO written_at;
ALTER TABLE loose_beats RENAME written_utc TO written_at;
ALTER TABLE trend RENAME written_utc TO written_at;
ALTER TABLE alarms RENAME written_utc TO written_at;
ALTER TABLE streams ADD written_at REAL NOT NULL DEFAULT 0;
ALTER TABLE stays ADD ended_at REAL;
ALTER TABLE episodes ADD ended_at REAL;
UPDATE streams SET written_at = min(written_utc, (SELECT saved_at FROM clock));
UPDATE stays SET ended_at = min(written_utc, (SELECT saved_at FROM clock)) WHERE end_s IS NOT NULL;
UPDATE episodes SET ended_at = min(written_utc, (SELECT saved_at FROM clock))
WHERE end_s IS NOT NULL;

CREATE TABLE anchors (
    bed INTEGER NOT NULL, stream INTEGER NOT NULL, second INTEGER NOT NULL,
    time_s REAL NOT NULL, utc REAL NOT NULL, written_at REAL NOT NULL,
    PRIMARY KEY (bed, stream, second)
) WITHOUT ROWID;
INSERT INTO anchors {_FIRST_ANCHORS};
CREATE TRIGGER drop_anchors AFTER DELETE ON streams BEGIN
    DELETE FROM anchors WHERE bed = old.bed AND stream = old.id;
END;

ALTER TABLE alarms ADD start_utc REAL;
ALTER TABLE alarms ADD end_utc REAL;
ALTER TABLE alarms ADD renewals INTEGER NOT NULL DEFAULT 0;
ALTER TABLE alarms ADD renewed_utc REAL;
ALTER TABLE alarms ADD renewal_acknowledged_by TEXT;
ALTER TABLE alarms ADD renewal_acknowledged_utc REAL;
ALTER TABLE alarms ADD escalated INTEGER NOT NULL DEFAULT 0;
ALTER TABLE alarms ADD patient INTEGER;
ALTER TABLE alarms ADD left_behind INTEGER NOT NULL DEFAULT 0;
ALTER TABLE alarms ADD moved_to INTEGER;
ALTER TABLE alarms ADD severity REAL;
UPDATE alarms SET
    start_utc = {_UTC_OF_ALARM.format("time_s")}, end_utc = {_UTC_OF_ALARM.format("end_s")},
    renewal_acknowledged_by = acknowledged_by, renewal_acknowledged_utc = acknowledged_utc,
    patient = {_PATIENT_OF_ALARM}, cleared = NOT ({_WAS_ON_BOARD}),
    written_at = min(written_at, (SELECT saved_at FROM clock));
{_SHARING}"""

_VERSION_3 = """
CREATE TABLE pacing (
    bed INTEGER NOT NULL, time_s REAL NOT NULL, written_at INTEGER NOT NULL,
    PRIMARY KEY (bed, time_s)
) WITHOUT ROWID;
"""

_PLACE = "bed INTEGER NOT NULL, time_s REAL NOT NULL, written_at INTEGER NOT NULL"

_FINDINGS = """
CREATE TABLE {name} ({place}, {columns}, PRIMARY KEY ({key})) WITHOUT ROWID;
CREATE TABLE loose_{name} ({place}, {columns});
CREATE UNIQUE INDEX loose_{name}_by_time ON loose_{name} ({key});
CREATE VIEW all_{name} AS SELECT * FROM {name} UNION ALL SELECT * FROM loose_{name};"""

_PULSES = "signal TEXT NOT NULL, quality INTEGER NOT NULL, systolic INTEGER, diastolic INTEGER"
_VITALS = ", ".join(f"{name} INTEGER" for name in FIGURES)
_CELL = [f"{name}_{part}" for name in FIGURES for part in ("count", "sum", "min", "max")]

_VERSION_4 = f"""
ALTER TABLE alarms ADD own_priority TEXT;
{_FINDINGS.format(name="pulses", place=_PLACE, columns=_PULSES, key="bed, time_s, signal")}
{_FINDINGS.format(name="breaths", place=_PLACE, columns="quality INTEGER", key="bed, time_s")}
{_FINDINGS.format(name="vitals", place=_PLACE, columns=_VITALS, key="bed, time_s")}
CREATE TABLE vital_trend (
    {_PLACE}, {", ".join(f"{name} INTEGER" for name in _CELL)}, PRIMARY KEY (bed, time_s)
) WITHOUT ROWID;
"""

# `change` is the old and the new values, as JSON. A personal one is in `audit_personal` instead.
_AUDIT = """
CREATE TABLE audit (
    number INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, utc REAL NOT NULL, user TEXT NOT NULL,
    via TEXT NOT NULL, address TEXT NOT NULL, at_partner INTEGER NOT NULL, action TEXT NOT NULL,
    bed INTEGER, patient_id INTEGER, alarm TEXT, personal INTEGER NOT NULL, change TEXT,
    written_at REAL NOT NULL
);
CREATE INDEX audit_by_time ON audit (utc);
CREATE INDEX audit_by_age ON audit (written_at);
CREATE TABLE audit_personal (
    entry TEXT PRIMARY KEY, patient INTEGER, written_at REAL NOT NULL, change TEXT NOT NULL
);
"""

# Each bed's latest standby is kept even when it has ended, or the other provider might revive it.
_ALARM_SETTINGS = """
ALTER TABLE stays ADD settings TEXT NOT NULL DEFAULT '{}';
CREATE TABLE bed_standbys (
    bed INTEGER PRIMARY KEY, stamp INTEGER NOT NULL, given_utc REAL NOT NULL, lasts_s REAL,
    ended INTEGER NOT NULL
);
"""

# `patient` is the one under whom the alarm was listed when it was judged.
_VERDICTS = """
CREATE TABLE verdicts (
    bed INTEGER NOT NULL, name TEXT NOT NULL, patient INTEGER, is_true INTEGER NOT NULL,
    note TEXT NOT NULL, user TEXT NOT NULL, utc REAL NOT NULL,
    PRIMARY KEY (bed, name)
) WITHOUT ROWID;
"""

_BREACH = "ALTER TABLE alarms ADD breach TEXT;"  # as JSON

_VERSION_5 = f"""
{_ALARM_SETTINGS}
{_BREACH}
{_VERDICTS}
{_AUDIT}
"""

MIGRATIONS = (_VERSION_1, _VERSION_2, _VERSION_3, _VERSION_4, _VERSION_5)
"""Step n takes a file from version n to version n + 1, in one transaction."""

_VIEWS_OF_VERSION_1 = f"""
CREATE TEMP VIEW clock AS {_FIRST_CLOCK};
CREATE TEMP VIEW anchors AS {_FIRST_ANCHORS};
CREATE TEMP VIEW stays AS SELECT *, NULL AS began, NULL AS ended, '{{}}' AS settings
FROM main.stays;
CREATE TEMP VIEW streams AS SELECT *, written_utc AS written_at FROM main.streams;
CREATE TEMP VIEW alarms AS SELECT
    bed, name, kind, reason, time_s, end_s, acknowledged_by, acknowledged_utc, technical,
    {_UTC_OF_ALARM.format("time_s")} AS start_utc, {_UTC_OF_ALARM.format("end_s")} AS end_utc,
    acknowledged_by AS renewal_acknowledged_by, acknowledged_utc AS renewal_acknowledged_utc,
    {_PATIENT_OF_ALARM} AS patient, NOT ({_WAS_ON_BOARD}) AS cleared,
    0 AS renewals, NULL AS renewed_utc, 0 AS escalated, 0 AS left_behind, NULL AS moved_to,
    NULL AS severity, NULL AS own_priority, NULL AS breach
FROM main.alarms AS alarms;
"""


def _empty_view(name: str, *columns: str) -> str:
    nulls = ", ".join(f"NULL AS {column}" for column in ("bed", "time_s", "written_at", *columns))
    return f"CREATE TEMP VIEW {name} AS SELECT {nulls} WHERE FALSE;"


_VIEWS_OF_VERSION_2 = _empty_view("pacing")

_VIEWS_OF_VERSION_3 = f"""
CREATE TEMP VIEW IF NOT EXISTS alarms AS
    SELECT *, NULL AS own_priority, NULL AS breach FROM main.alarms;
{_empty_view("all_pulses", "signal", "quality", "systolic", "diastolic")}
{_empty_view("all_breaths", "quality")}
{"".join(_empty_view(name, *FIGURES) for name in ("vitals", "loose_vitals", "all_vitals"))}
{_empty_view("vital_trend", *_CELL)}
"""

_AUDIT_VIEWS = _empty_view(
    "audit",
    *("number", "id", "utc", "user", "via", "address", "at_partner", "action", "patient_id"),
    *("alarm", "personal", "change"),
) + _empty_view("audit_personal", "entry", "change")

_VIEWS_OF_VERSION_4 = f"""
CREATE TEMP VIEW IF NOT EXISTS stays AS SELECT *, '{{}}' AS settings FROM main.stays;
CREATE TEMP VIEW IF NOT EXISTS alarms AS SELECT *, NULL AS breach FROM main.alarms;
{_empty_view("verdicts", "name", "is_true", "note", "user", "utc")}
{_AUDIT_VIEWS}
"""

VIEWS = (_VIEWS_OF_VERSION_1, _VIEWS_OF_VERSION_2, _VIEWS_OF_VERSION_3, _VIEWS_OF_VERSION_4)
"""Those of a file's version and later show it to a reader as if migrated, and are not stored."""
