"""Which records a model may learn from. Every figure that we report rests on these."""

from pathlib import Path

from training.manifest import listed_records

# The customary test half of the MIT-BIH Arrhythmia Database (de Chazal et al. 2004).
DS2 = (
    *("100", "103", "105", "111", "113", "117", "121", "123", "200", "202", "210"),
    *("212", "213", "214", "219", "221", "222", "228", "231", "232", "233", "234"),
)
SAME_PATIENT_AS_DS2 = ("201",)  # and 202
NOISE_STRESS_SOURCES = ("118", "119")
SVDB_HELD_OUT = (
    *("800", "806", "812", "825", "841", "847", "853"),
    *("859", "865", "871", "877", "883", "889"),
)
# The noise stress records are made with the first channel of `em`.
TRAINING_NOISES = (("em", 1), ("ma", 0), ("ma", 1), ("bw", 0), ("bw", 1))


def may_train_on(database: str, record: str) -> bool:
    """Tell whether a record is clear of every test patient."""
    if database == "mitdb":
        return record not in (*DS2, *SAME_PATIENT_AS_DS2, *NOISE_STRESS_SOURCES)
    if database == "svdb":
        return record not in SVDB_HELD_OUT
    if database == "qtdb":  # sel100 to sel233 are excerpts of mitdb, and sel8.. of svdb
        source = record.removeprefix("sel")
        return may_train_on("mitdb", source) and may_train_on("svdb", source)
    return database != "nstdb"


def training_records(data: Path, database: str, annotator: str = "atr") -> list[Path]:
    """Return the listed records of a database that may be trained on, without extensions."""
    records = listed_records(data, database, annotator)
    return [record for record in records if may_train_on(database, record.name)]
