"""The public databases that training reads, and which part of a published record it takes."""

from dataclasses import dataclass

PHYSIONET = "https://physionet.org/files"


@dataclass(frozen=True)
class Database:
    address: str
    annotators: tuple[str, ...] = ("atr",)  # the extensions of the annotation files, if present
    labels: str | None = None  # a pattern for the header's comments that are the reference
    leads: tuple[str, ...] | None = None  # the signals kept, in this order; None is all
    span_s: tuple[int, int] | None = None  # the part kept; None is all

    @property
    def has_signals(self) -> bool:
        return self.leads != ()


_LUDB_LEADS = ("i", "ii", "v1", "v5")

DATABASES = {
    "af2017": Database(f"{PHYSIONET}/challenge-2017/1.0.0/", (), "AF|Normal|Other|Noisy"),
    "afdb": Database(f"{PHYSIONET}/afdb/1.0.0/", ("atr", "qrs"), leads=()),
    "alarms2015": Database(
        f"{PHYSIONET}/challenge-2015/1.0.0/training/", (), ".+", span_s=(150, 300)
    ),
    "chapman": Database(
        f"{PHYSIONET}/challenge-2021/1.0.3/training/chapman_shaoxing/",
        (),
        "Dx: .+",
        leads=("II", "V1", "I", "V5"),
    ),
    "cpsc2021": Database(f"{PHYSIONET}/cpsc2021/1.0.0/"),
    "cudb": Database(f"{PHYSIONET}/cudb/1.0.0/"),
    "ludb": Database(f"{PHYSIONET}/ludb/1.0.1/data/", _LUDB_LEADS, leads=_LUDB_LEADS),
    "mitdb": Database(f"{PHYSIONET}/mitdb/1.0.0/"),
    "nstdb": Database(f"{PHYSIONET}/nstdb/1.0.0/", ()),
    "qtdb": Database(f"{PHYSIONET}/qtdb/1.0.0/", ("atr", "q1c")),
    "svdb": Database(f"{PHYSIONET}/svdb/1.0.0/"),
    "vfdb": Database(f"{PHYSIONET}/vfdb/1.0.0/"),
}
