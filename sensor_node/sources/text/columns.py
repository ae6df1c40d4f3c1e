"""What the heading of a column says of it."""

import re
from dataclasses import dataclass

from sensor_node.sources.common.leads import millivolts_in
from sensor_node.sources.text.cells import PADDING

TIME_UNITS = {
    spelling: unit
    for unit, spellings in {
        "min": "min mins minutes",
        "s": "s sec secs second seconds sek",
        "ms": "ms msec millis millisec millisecond milliseconds",
        "us": "us μs usec micros microseconds",
        "ns": "ns nsec nanos nanoseconds",
        "samples": "samples",
    }.items()
    for spelling in spellings.split()
}

_OTHER_UNITS = {*TIME_UNITS, "adu", "counts", "mmhg", "kpa", "bpm"}
_WIDE_BRACKETS = str.maketrans("\uff08\uff09\uff3b\uff3d", "()[]")  # from East Asian keyboards
_BRACKETED = re.compile(r"(.*?)[ _]*[(\[]([^()\[\]]*)[)\]]")
_SUFFIXED = re.compile(r"(.*?)(?: in |[ _/,]+)([^ _/,]+)")
_TIME = re.compile(r"t|.*(\btime|time\b|\belapsed|\bzeit|\btemps\b|\btiempo|\btempo\b|\bclock).*")
_COUNTER = re.compile(r"n|i|#|no\.?|nr\.?|id|idx|n?seq|(sample|index|row|counter|frame)s?\b.*")
_GENERIC = re.compile(r"|x|y|data|raw|adc|samples?|values?|voltage|amplitude|unnamed: \d+")


@dataclass(frozen=True, slots=True)
class Column:
    """A column's name and unit, each empty where the file gives none."""

    name: str = ""
    unit: str = ""

    @property
    def time_unit(self) -> str | None:
        """The unit as `--time-unit` spells it, if it is one of time."""
        return TIME_UNITS.get(self.unit.casefold()) or TIME_UNITS.get(self._key)

    @property
    def says_time(self) -> bool:
        return bool(_TIME.fullmatch(self._key))

    @property
    def says_counter(self) -> bool:
        return bool(_COUNTER.fullmatch(self._key))

    @property
    def says_nothing(self) -> bool:
        """Whether the name would suit any signal."""
        return bool(_GENERIC.fullmatch(self._key))

    @property
    def _key(self) -> str:
        return self.name.casefold().replace("_", " ")


def is_unit(text: str) -> bool:
    """Whether a cell is a unit, and no more."""
    unit = bare(text).casefold()
    return millivolts_in(unit) is not None or unit in _OTHER_UNITS


def bare(text: str) -> str:
    """Take off quotes and brackets, and mend a micro sign from another code page."""
    return re.sub("^(Âµ|¬µ|æ)(?=[Vs]$)", "µ", text.strip(PADDING + "()[]"))


def parse_heading(heading: str) -> Column:
    """Split "ECG (mV)", "ecg [uV]", "time_ms", "t/s" and the like."""
    heading = " ".join(heading.translate(_WIDE_BRACKETS).strip(PADDING).split())
    if found := _BRACKETED.fullmatch(heading):
        unit = bare(found[2])
        unit = "counts" if unit.casefold() in ("adc", "lsb", "a.u.", "bits") else unit
        is_lead = re.fullmatch(r"(lead )?(ml)?(i{1,3}|v\d|av[rlf])|raw|filtered", unit.casefold())
        return Column(heading) if is_lead else Column(found[1], unit)
    if (found := _SUFFIXED.fullmatch(heading)) and is_unit(found[2]):
        # "Lead V" is a chest lead.
        return (
            Column(heading) if heading.casefold() == "lead v" else Column(found[1], bare(found[2]))
        )
    return Column("", bare(heading)) if is_unit(heading) and heading != "V" else Column(heading)
