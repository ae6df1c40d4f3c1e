"""`pmah export`, and the options with which it and `pmah report` choose a stretch of a bed."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from pmah.commands.options import Leads, option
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


def export(
    data_dir: Annotated[Path, DATA_DIR],
    bed: Annotated[int, BED],
    out: Annotated[Path, option("out", "Write the files here.", "DIR")],
    form: Annotated[Format, option("format", "The format.", case_sensitive=False)] = Format.WFDB,
    start: Start = None,
    end: End = None,
    stay: Stay = None,
    lead: Leads = None,
) -> None:
    """Write a bed's recorded signals and findings as WFDB, EDF+ or CSV."""
    from service_provider.export import files
    from service_provider.export.gather import gather

    with opened(data_dir, bed, start, end, stay, lead) as selection:
        for path in files.export(gather(selection), form, out):
            print(printable(str(path)))


@contextmanager
def opened(
    data_dir: Path,
    bed: int,
    start_s: float | None,
    end_s: float | None,
    stay: int | None,
    leads: list[str] | None,
) -> Iterator["Selection"]:
    """Open the stretch that the options name."""
    from pmah.errors import UsageError
    from service_provider.export.selection import open_selection

    try:
        with open_selection(data_dir, bed, start_s, end_s, stay) as selection:
            yield _narrowed(selection, leads) if leads else selection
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
