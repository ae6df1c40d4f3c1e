"""`pmah stays`."""

import json
import unicodedata
from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

from pmah.commands import export
from pmah.commands.options import Json, option
from pmah.commands.output import printable

if TYPE_CHECKING:
    from service_provider.store import Reader

_HEADINGS = "stay-id", "bed", "from", "to", "signal", "patient", "identifier", "name"


class _Listed(NamedTuple):
    """Those of its fields that the API's list has too mean the same there."""

    id: int
    bed: int
    start_s: float
    end_s: float | None
    start_utc: float
    end_utc: float | None
    first_s: float | None
    last_s: float | None
    patient_id: int | None
    identifier: str | None
    name: str | None

    def cells(self) -> tuple[str, ...]:
        signal_s = round((self.last_s or 0) - (self.first_s or 0))
        signal = f"{signal_s // 3600}:{signal_s // 60 % 60:02}:{signal_s % 60:02}"
        times = _clock(self.start_utc), _clock(self.end_utc)
        who = self.patient_id, self.identifier, self.name
        return tuple(
            printable(str(each or "-")) for each in (self.id, self.bed, *times, signal, *who)
        )


def stays(
    data_dir: Annotated[Path, export.DATA_DIR],
    bed: Annotated[int | None, export.BED] = None,
    find: Annotated[
        str | None, option("find", "Only patients with this in their name or identifier.", "TEXT")
    ] = None,
    as_json: Json = False,
) -> None:
    """List the stays in a record, oldest first. `report` and `export` take one as --stay-id."""
    from service_provider.store import Reader

    with Reader(data_dir) as reader:
        listed = sorted(_read(reader, bed), key=lambda each: (each.start_utc, each.id))
    if find:
        listed = [each for each in listed if _mentions(each, find)]
    if as_json:
        print(json.dumps([each._asdict() for each in listed]))
    else:
        _print_table([_HEADINGS, *(each.cells() for each in listed)])


def _read(reader: "Reader", only_bed: int | None) -> Iterator[_Listed]:
    """Leave out the times in which a bed had neither a patient nor a signal."""
    beds = (bed for bed in reader.beds() if only_bed in (None, bed))
    for stay in (stay for bed in beds for stay in reader.stays(bed)):
        span, who = reader.span(stay), stay.patient
        if span or who:
            first_s, last_s = span or (None, None)
            identifier, name = (who.identifier, who.name) if who else (None, None)
            times = stay.start_s, stay.end_s, *reader.period(stay), first_s, last_s
            yield _Listed(stay.id, stay.bed, *times, stay.patient_id, identifier, name)


def _mentions(stay: _Listed, text: str) -> bool:
    return any(_plain(text) in _plain(each) for each in (stay.name, stay.identifier) if each)


def _plain(text: str) -> str:
    """Return it without capitals and accents."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(each for each in letters if not unicodedata.combining(each))


def _clock(utc: float | None) -> str | None:
    return None if utc is None else f"{datetime.fromtimestamp(utc).astimezone():%Y-%m-%d %H:%M:%S}"


def _print_table(rows: Sequence[Sequence[str]]) -> None:
    """A stay has one line however long, so that the list can be searched."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(map(str.ljust, row, widths)).rstrip())
