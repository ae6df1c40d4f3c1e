"""Turns a bed's settings into the signal path of its sensor."""

from pmah.config import SYNTHETIC, BedSection
from pmah.errors import UsageError
from sensor_node.acquisition import Acquisition
from sensor_node.sources import open_source
from sensor_node.sources.base import Source
from sensor_node.sources.limits import blaming
from sensor_node.sources.one_lead import OneLead
from sensor_node.sources.synthetic import SyntheticPatient
from sensor_node.sources.synthetic.scenario import BUILT_IN_WARD


def open_acquisition(bed: BedSection, duration_s: float | None = None) -> Acquisition:
    """Open the bed's source, with its detector and its transient rule."""
    source = _synthetic(bed) if bed.source == SYNTHETIC else open_source(bed.source, lead=bed.lead)
    return acquire(source, bed.detector, bed.transients, duration_s)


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
