"""Gives each beat its type, from every lead that shows it."""

import math
from collections.abc import Sequence
from typing import Annotated, NamedTuple

from dsp.beat_types import network
from dsp.beat_types.evidence import LeadEvidence, look_alone, look_beside
from dsp.beat_types.network import FALSE, LABELS, PACED, AloneWeights, N, S, TogetherWeights, V
from dsp.beat_types.standing import LOOKS
from dsp.beat_types.timing import Cadence, time_beat
from dsp.findings import Label
from dsp.kernel import Floats, Records, Singles, Struct, fill, kernel, new_state
from dsp.numerics.network import load_weights
from dsp.signal import templates
from dsp.signal.beat_view import BeatView
from dsp.signal.templates import Bank

# A beat is ventricular from this probability on; sooner if it goes on with a fast run of them.
VENTRICULAR_FROM, RUN_FROM, RUN_INTERVAL_S = 0.4, 0.2, 0.65
SETTLED_ODDS = 0.05  # training has records that begin in slow VT far more often than a ward does
SUPRAVENTRICULAR_ODDS = 1.8  # since those in AF, where most false ones lie, are dropped later
RHYTHM_BEATS = 8  # slow ventricular ones in a row, after which their like are so too
MIN_VALID = 0.5  # share of a view

Weights = tuple[Records[AloneWeights], Records[TogetherWeights]]


class Sighting(NamedTuple):
    """A beat as one lead shows it, whether or not that lead's detector found it."""

    lead: int
    view: BeatView  # its `rr_before_s` is from the lead's own last beat
    detected: bool = True


class _Verdict(Struct):
    units: network.Units
    opinion: Annotated[Singles, len(LABELS)]  # the first network's logits, summed over the leads
    scores: Annotated[Singles, len(LABELS)]
    unsettled: bool  # on any lead
    kind: int  # of the last beat
    slow_run: int  # of ventricular beats
    lapsed: bool  # whether any lead shows that no ventricular rhythm goes on


class BeatTyper:
    """Types a bed's beats, in order. Each QRS must have joined its lead's bank by then."""

    def __init__(self, banks: Sequence[Records[Bank]], weights: Weights | None = None) -> None:
        self._banks = banks
        self._alone, self._together = weights or (
            load_weights(network.ALONE_FILE, AloneWeights),
            load_weights(network.TOGETHER_FILE, TogetherWeights),
        )
        self._verdict = new_state(_Verdict)
        self.cadence = new_state(Cadence)
        self.evidence = [new_state(LeadEvidence) for _ in banks]
        self._averages = [each["average"][0] for each in self.evidence]
        self.ventricular_probability = 0.0  # of the last beat

    def average(self, lead: int) -> Floats:
        """Return the mean of the beats like the last one, laid over its view, until the next."""
        return self._averages[lead]  # type: ignore[no-any-return]

    def classify(self, sightings: Sequence[Sighting]) -> Label:
        """Return the type of the next beat. The first sighting is the one that gives its timing."""
        view = sightings[0].view
        if view.valid < MIN_VALID:
            self._averages[sightings[0].lead][:] = view.signal
            self.ventricular_probability = 0.0
            return Label.UNKNOWN
        before_s, after_s = view.rr_before_s or 0.0, view.rr_after_s or 0.0
        time_beat(self.cadence, before_s, after_s)
        verdict = self._verdict
        for index, (lead, seen, detected) in enumerate(sightings):
            lag = math.log(
                (seen.rr_before_s or before_s or 1) / (before_s or seen.rr_before_s or 1)
            )
            detection = (
                float(index == 0),
                float(detected),
                float(seen.transient),
                math.tanh(3 * lag),
            )
            evidence, bank = self.evidence[lead], self._banks[lead]
            _look_alone(verdict, self._alone, evidence, bank, self.cadence, seen.signal, detection)
        for lead, seen, _ in sightings:
            evidence, bank = self.evidence[lead], self._banks[lead]
            times = view.time_s, after_s
            _look_beside(
                verdict, self._together, evidence, bank, seen.signal, times, len(sightings)
            )
        kind, self.ventricular_probability = _decide(
            verdict, self._together, self.cadence, before_s
        )
        return LABELS[kind]


class Classifier:
    """Types the beats of one lead, in order, learning the patient's shapes as it goes."""

    def __init__(self) -> None:
        self.relearn()

    def relearn(self) -> None:
        """Forget the patient's beats."""
        self._bank = templates.new_bank()
        self._typer = BeatTyper([self._bank])
        self.ventricular_probability = 0.0  # of the last beat

    def classify(self, view: BeatView) -> Label:
        """Return the type of the next beat."""
        if view.valid >= MIN_VALID:
            templates.add_qrs(self._bank, view.signal)
        label = self._typer.classify([Sighting(0, view)])
        self.ventricular_probability = self._typer.ventricular_probability
        return label


@kernel
def _look_alone(
    verdicts: Records[_Verdict],
    weights: Records[AloneWeights],
    states: Records[LeadEvidence],
    banks: Records[Bank],
    cadences: Records[Cadence],
    signal: Floats,
    detection: tuple[float, float, float, float],
) -> None:
    verdict, state = verdicts[0], states[0]
    look_alone(state, banks[0], signal, cadences[0].inputs.plain)
    fill(state.beside.detection, detection)
    network.judge_alone(weights[0], state.alone.values, verdict.scores)
    state.profile[LOOKS] = network.softmax(verdict.scores)[V]
    for kind in range(len(verdict.scores)):
        verdict.opinion[kind] += verdict.scores[kind]


@kernel
def _look_beside(
    verdicts: Records[_Verdict],
    weights: Records[TogetherWeights],
    states: Records[LeadEvidence],
    banks: Records[Bank],
    signal: Floats,
    times: tuple[float, float],
    leads: int,
) -> None:
    verdict, state = verdicts[0], states[0]
    for kind in range(len(verdict.scores)):
        verdict.scores[kind] = verdict.opinion[kind] / leads
    odds = network.softmax(verdict.scores)
    fill(state.profile[LOOKS + 1 :], (odds[V], odds[PACED], odds[FALSE]))
    standings = state.standings
    standings.goes_on = verdict.slow_run >= RHYTHM_BEATS and state.own == standings.last
    look_beside(state, banks[0], signal, *times)
    verdict.lapsed |= not standings.goes_on or state.own == banks[0].normal
    verdict.unsettled |= not state.beside.settled[0]
    network.add_lead(weights[0], verdict.units, state.beside.values)


@kernel
def _decide(
    verdicts: Records[_Verdict],
    weights: Records[TogetherWeights],
    cadences: Records[Cadence],
    before_s: float,
) -> tuple[int, float]:
    verdict = verdicts[0]
    verdict.opinion[:] = 0
    network.judge_together(weights[0], verdict.units, cadences[0].inputs.values, verdict.scores)
    is_slow = before_s >= RUN_INTERVAL_S
    if is_slow and not verdict.lapsed:  # no lesson is long enough to teach that it stays so
        verdict.scores[V] = verdict.scores.max() + 1
    verdict.kind, ventricular = choose(
        verdict.scores, not verdict.unsettled, verdict.kind, before_s
    )
    verdict.unsettled = verdict.lapsed = False
    verdict.slow_run = verdict.slow_run + 1 if is_slow and verdict.kind == V else 0
    return verdict.kind, ventricular


@kernel
def choose(scores: Singles, settled: bool, last: int, before_s: float) -> tuple[int, float]:
    """Return a beat's output, and the probability that it is ventricular."""
    odds = network.softmax(scores)
    kept = odds[V] * (SETTLED_ODDS if settled else 1.0)
    ventricular = kept / (kept + odds[N] + odds[S] + odds[PACED] + odds[FALSE])
    in_run = last == V and 0 < before_s < RUN_INTERVAL_S
    if ventricular >= (RUN_FROM if in_run else VENTRICULAR_FROM):
        return V, ventricular
    odds[S] *= SUPRAVENTRICULAR_ODDS
    kind = N
    for other in (S, PACED, FALSE):
        if odds[other] > odds[kind]:
            kind = other
    return kind, ventricular
