"""The tables. A released step of `MIGRATIONS` never changes: a new format appends one."""

APPLICATION_ID = 0x504D4148  # "PMAH"
CELL_S = 10  # of a row of `trend`; the trigger below holds the same number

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

MIGRATIONS = (_VERSION_1,)
"""Step n takes a file from version n to version n + 1, in one transaction."""
