"""Turns a bed's settings into the signal path of its sensor."""

from collections.abc import Callable, Iterable, Iterator

from pmah.config import SYNTHETIC, BedSection
from pmah.errors import UsageError
from sensor_node.acquisition import Acquisition
from sensor_node.sources import expand, open_source
from sensor_node.sources.base import Source, SourceError, blaming
from sensor_node.sources.common.leads import OneLead
from sensor_node.sources.common.options import SourceOptions
from sensor_node.sources.live import is_live, open_live
from sensor_node.sources.synthetic import SyntheticPatient
from sensor_node.sources.synthetic.scenario import BUILT_IN_WARD


def open_acquisition(bed: BedSection, duration_s: float | None = None) -> Acquisition:
    """Open the bed's source, with its detector and its transient rule."""
    if bed.source == SYNTHETIC:
        source = _synthetic(bed)
    elif is_live(bed.source):
        source = open_live(bed.source, bed)
    else:
        source = open_file(bed.source, bed)
    return acquire(source, bed.detector, bed.transients, duration_s)


def open_file(name: str, options: SourceOptions) -> Source:
    """Open a recording."""
    return open_source(
        name, **{field: getattr(options, field) for field in SourceOptions.model_fields}
    )


def each_recording(inputs: Iterable[str], work: Callable[[str], None]) -> Iterator[SourceError]:
    """Work on every recording that the inputs name, and yield the errors of those that fail."""
    for name in inputs:
        try:
            recordings = expand(name)
        except SourceError as error:
            yield error
            continue
        for recording in recordings:
            try:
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


def _synthetic(bed: BedSection) -> Source:
    scenario = bed.scenario or BUILT_IN_WARD[(bed.id - 1) % len(BUILT_IN_WARD)]
    with blaming(f"the synthetic patient of bed {bed.id}"):
        patient = SyntheticPatient(scenario, seed=bed.id if bed.seed is None else bed.seed)
        return patient if bed.lead is None else OneLead(patient, bed.lead)
