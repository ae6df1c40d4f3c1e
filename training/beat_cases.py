"""The networks' inputs for each beat of a lesson, made by the provider's own code."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dsp.beat_types import BeatTyper, Sighting
from dsp.beat_types.classifier import MIN_VALID, Weights
from dsp.beat_types.evidence import BesideInputs
from dsp.beat_types.network import LEAD_INPUTS, AloneWeights, TogetherWeights
from dsp.beat_types.shape import TRAITS
from dsp.beat_types.standing import LOOKS_VENTRICULAR
from dsp.findings import Label
from dsp.kernel import Floats, Integers, Records, Singles, new_state
from dsp.provider.lead import Lead
from dsp.signal.templates import Bank
from service_provider.analysis.beat_series import BeatSeries
from service_provider.analysis.ticks import MAX_LEADS, Tick, Ticks
from training.beat_lessons import Lesson, Verdict, true_kinds
from training.typed_recordings import UNSURE

Halves = NDArray[np.float16]

# Where a lead's inputs hold the first network's opinion that the beat is ventricular.
_PLACES = new_state(BesideInputs, values=np.arange(LEAD_INPUTS))[0]
LOOKS_COLUMN = int(_PLACES.timing_and_looks[LOOKS_VENTRICULAR - TRAITS, 0])


@dataclass(frozen=True)
class Case:
    """A row for each beat. Where a second lead has no say, the first stands in for it."""

    patient: str
    group: str
    verdict: Verdict | None
    times_s: Floats
    alone: Halves
    leads: Halves
    timing: Halves
    kinds: Integers
    missed: Integers  # the kinds of the true beats that were not detected


class _Tap(BeatTyper):
    """Keeps the inputs of the beats that it types."""

    def __init__(self, banks: Sequence[Records[Bank]], weights: Weights) -> None:
        super().__init__(banks, weights)
        self.rows: list[tuple[int, Halves, Halves, Halves]] = []
        self._timing = self.cadence["inputs"]["values"][0]
        self._inputs = [
            [e[part]["values"][0] for e in self.evidence] for part in ("alone", "beside")
        ]

    def classify(self, sightings: Sequence[Sighting]) -> Label:
        label = super().classify(sightings)
        if (view := sightings[0].view).valid >= MIN_VALID:
            leads = sightings[0].lead, sightings[-1].lead
            alone, beside = (np.array([of[at] for at in leads], np.float16) for of in self._inputs)
            self.rows.append((view.sample, alone, beside, self._timing.astype(np.float16)))
        return label


def case_of(lesson: Lesson, alone: dict[str, Singles]) -> Case:
    """Follow a lesson with the first network's weights. The second has no part in the inputs."""
    fs, ticks = lesson.info.fs, Ticks(lesson.info)
    leads = [Lead(index, fs) for index in range(min(len(lesson.info.channels), MAX_LEADS))]
    for lead in leads:
        lead.vf.update = lambda history: None  # type: ignore[method-assign]  # to save the time
    weights = new_state(AloneWeights, **alone), new_state(TogetherWeights)
    tap = _Tap([lead.bank for lead in leads], weights)
    series = BeatSeries(leads, tap)
    for tick in [*(due for event in lesson.events for due in ticks.add(event)), *ticks.finish()]:
        assert isinstance(tick, Tick)
        for lead, epoch in zip(leads, tick.leads, strict=True):
            lead.advance(epoch)
        list(series.advance())
    for lead in leads:
        lead.flush()
    list(series.advance())
    found = np.array([row[0] for row in tap.rows], np.int64)
    inputs = [np.array([row[at] for row in tap.rows], np.float16) for at in (1, 2, 3)]
    if isinstance(truth := lesson.truth, Verdict):
        verdict, kinds, missed = truth, np.full(len(found), UNSURE), np.zeros(0, np.int64)
    else:
        verdict, (kinds, missed) = None, true_kinds(truth, found)
    return Case(lesson.patient, lesson.group, verdict, found / fs, *inputs, kinds, missed)
