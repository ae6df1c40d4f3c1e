"""`pmah export`, and the options with which it and `pmah report` choose a stretch of a bed."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

from pmah.commands.options import Leads, given, option
from pmah.commands.output import printable
from service_provider.export import ExportError, Format

if TYPE_CHECKING:
    from service_provider.export.selection import Selection

DATA_DIR = option("data-dir", "The folder of a provider's record.", "DIR")
BED = option("bed", "The bed.", "ID", min=0, max=2**31)
Start = Annotated[float | None, option("start", "Begin at this second of the bed's time.", "S")]
End = Annotated[float | None, option("end", "End at this second of the bed's time.", "S")]
Stay = Annotated[
    int | None,
    option("stay", "The bed's Nth stay, from 1; by default the latest with signal.", "N", min=1),
]
StayId = Annotated[
    int | None,
    option(
        "stay-id", "A stay that `pmah stays` lists, in place of --bed.", "ID", min=1, max=2**63 - 1
    ),
]


class StretchOptions(NamedTuple):
    """What the user has said of the stretch, by the names of the options."""

    bed: int | None
    stay: int | None
    stay_id: int | None
    start: float | None
    end: float | None

    def first_given(self) -> str | None:
        """Return one of them that was set, as it is typed."""
        return next((f"--{name.replace('_', '-')}" for name in given(**self._asdict())), None)


def export(
    data_dir: Annotated[Path, DATA_DIR],
    out: Annotated[Path, option("out", "Write the files here.", "DIR")],
    bed: Annotated[int | None, BED] = None,
    form: Annotated[Format, option("format", "The format.", case_sensitive=False)] = Format.WFDB,
    start: Start = None,
    end: End = None,
    stay: Stay = None,
    stay_id: StayId = None,
    lead: Leads = None,
) -> None:
    """Write a bed's recorded signals and findings as WFDB, EDF+ or CSV."""
    from service_provider.export import files
    from service_provider.export.gather import gather

    with opened(data_dir, StretchOptions(bed, stay, stay_id, start, end), lead) as selection:
        for path in files.export(gather(selection), form, out):
            print(printable(str(path)))


@contextmanager
def opened(
    data_dir: Path, stretch: StretchOptions, leads: list[str] | None
) -> Iterator["Selection"]:
    """Open the stretch that the options name."""
    from pmah.errors import UsageError
    from service_provider.export.selection import open_selection, open_stay

    bed, stay, stay_id, start_s, end_s = stretch
    if stay_id is not None:
        if others := given(bed=bed, stay=stay):
            raise UsageError(f"--{next(iter(others))} does not go with --stay-id")
        opening = open_stay(data_dir, stay_id, start_s, end_s)
    elif bed is not None:
        opening = open_selection(data_dir, bed, start_s, end_s, stay)
    else:
        raise UsageError("name a bed with --bed, or one of `pmah stays` with --stay-id")
    with explained(), opening as selection:
        yield _narrowed(selection, leads) if leads else selection


@contextmanager
def explained() -> Iterator[None]:
    """Tell the user in one line what the record cannot give."""
    from pmah.errors import UsageError

    try:
        yield
    except ExportError as error:
        raise UsageError(str(error)) from None


def _narrowed(selection: "Selection", names: list[str]) -> "Selection":
    """Know a bed's signals by name or by index, as those of an input are known."""
    from sensor_node.sources.base import blaming
    from sensor_node.sources.common.leads import SignalInfo, find_signal

    leads = selection.leads()
    signals = [SignalInfo(lead.name, unit="", fs=0.0) for lead in leads]
    with blaming(f"bed {selection.stay.bed}"):
        return selection.only([leads[find_signal(signals, name)] for name in names])
