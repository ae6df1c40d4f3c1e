"""Turns a bed's settings into the signal paths of its sensor."""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence

from pmah.config import SYNTHETIC, BedSection
from pmah.errors import UsageError
from sensor_node.acquisition import Acquisition
from sensor_node.sources import expand
from sensor_node.sources.base import Source, SourceError, Warn, blaming, printable
from sensor_node.sources.common.options import SourceOptions
from sensor_node.sources.live import is_live, open_live
from sensor_node.sources.opening.recordings import open_recording
from sensor_node.sources.synthetic import SyntheticPatient
from sensor_node.sources.synthetic.built_in import BUILT_IN_WARD
from sensor_node.sources.synthetic.signals import open_patient

log = logging.getLogger(__name__)


def open_acquisitions(bed: BedSection, duration_s: float | None = None) -> list[Acquisition]:
    """Open the bed's signals, the ECG first, with its detector and its transient rule."""
    sources: Sequence[Source]
    if bed.source == SYNTHETIC:
        seed = bed.id if bed.seed is None else bed.seed
        with blaming(f"the synthetic patient of bed {bed.id}"):
            sources = open_patient(bed.id, bed.scenario, seed, bed.lead)
    elif is_live(bed.source):
        sources = open_live(bed.source, bed)
    else:
        sources = open_signals(bed.source, bed)
    return [acquire(source, bed.detector, bed.transients, duration_s) for source in sources]


def open_signals(name: str, options: SourceOptions, warn: Warn | None = None) -> list[Source]:
    """Open a recording's signals, the ECG first. Without `warn`, warnings go to the log."""
    return open_recording(
        name, options, warn or (lambda text: log.warning("%s: warning: %s", printable(name), text))
    )


def recordings(inputs: Iterable[str]) -> Iterator[str | SourceError]:
    """Yield every recording that the inputs name, and the error of each input that names none."""
    for name in inputs:
        try:
            yield from expand(name)
        except SourceError as error:
            yield error


def each_recording(inputs: Iterable[str], work: Callable[[str], None]) -> Iterator[SourceError]:
    """Work on every recording that the inputs name, and yield the errors of those that fail."""
    for recording in recordings(inputs):
        try:
            if isinstance(recording, SourceError):
                raise recording
            work(recording)
        except SourceError as error:
            yield error


def acquire(
    source: Source, detector: str, transients: str, duration_s: float | None = None
) -> Acquisition:
    """Put the detector and the transient rule that a user named behind a source."""
    try:
        return Acquisition(source, detector, transients, duration_s)
    except ValueError as error:
        raise UsageError(str(error)) from None


def check_methods(detector: str, transients: str = "default") -> None:
    """Refuse a detector or a transient rule that does not exist, before any input is read."""
    acquire(SyntheticPatient(BUILT_IN_WARD[0]), detector, transients)
