"""The provider's signal path: stream events in; beats, pacing, rhythms and conditions out.

The analysis moves from tick to tick of sample time and reads nothing later than the tick, so the
findings are the same live and from a file, at any speed.
"""

from collections import deque
from collections.abc import Iterable
from dataclasses import replace

from dsp.beat_types import BeatTyper
from dsp.findings import Beat, PacingPulse, RhythmChange
from dsp.provider.lead import Lead, LeadBeat
from dsp.rhythms.af import AfDetector
from dsp.signal.templates import new_bank
from dsp.waves import Delineator
from protocol.stream import Gap, StreamEvent, StreamInfo
from service_provider.alarms.conditions import Change, Conditions, Offset
from service_provider.alarms.kinds import Kind
from service_provider.alarms.limits import Limits
from service_provider.alarms.settings import AlarmSettings
from service_provider.analysis.agreement import Agreement
from service_provider.analysis.beat_series import BeatSeries
from service_provider.analysis.rules.rules import Rules
from service_provider.analysis.sight import Sight
from service_provider.analysis.ticks import MAX_LEADS, Tick, Ticks
from service_provider.analysis.vitals.witness import Witness

UNSETTLED_S = 2.0  # of signal, the most that waits for its beats while a sensor keeps up

Finding = Beat | PacingPulse | RhythmChange | Change


class Analysis:
    """Analyses one ECG stream. `limits`, `settings` and `witness` may be replaced while it runs."""

    def __init__(self, info: StreamInfo, limits: Limits, witness: Witness | None = None) -> None:
        self.info = info
        self.limits = limits
        self.witness = witness  # for whose pulses each tick waits
        self.conditions = Conditions()
        self.sight = Sight()
        self.faults: dict[int, tuple[float, str]] = {}  # the first of each lead, and when
        self._ticks = Ticks(info)
        self._due: deque[Tick | Gap] = deque()  # and not yet allowed by the witness
        self._leads = [Lead(index, info.fs) for index in range(min(len(info.channels), MAX_LEADS))]
        self._typer = BeatTyper([lead.bank for lead in self._leads])
        self._series = BeatSeries(self._leads, self._typer)
        self._delineators = [Delineator() for _ in self._leads]
        self._af = AfDetector()
        self._agreement = Agreement(info.fs)
        self._from_before_gap: set[Kind] = set()
        self._rules = Rules(self._leads, [channel.name for channel in info.channels])

    @property
    def settings(self) -> AlarmSettings:
        return self.conditions.settings

    @settings.setter
    def settings(self, settings: AlarmSettings) -> None:
        self.conditions.settings, names = settings, self.lead_names
        self._series.preferred = names.index(settings.lead) if settings.lead in names else 0

    @property
    def lead_names(self) -> list[str]:
        """Those of the leads that it analyses."""
        return [channel.name for channel in self.info.channels[:MAX_LEADS]]

    @property
    def preferred_lead(self) -> int:
        """The index of the lead that the beats come from while it is usable."""
        return self._series.preferred

    @property
    def rate(self) -> float | None:
        """The averaged heart rate in beats a minute, when there is one."""
        return self._rules.rate

    @property
    def lead(self) -> int:
        """The index of the lead that the beats come from now."""
        return self._series.index

    @property
    def leads_are_off(self) -> bool:
        return all(lead.off_s for lead in self._leads)

    @property
    def now_s(self) -> float:
        """How far it has come."""
        return self._leads[0].now_s

    @property
    def due_s(self) -> float:
        """How far it would have come, but for the witness."""
        return self._ticks.position / self.info.fs

    @property
    def waiting_s(self) -> float:
        """How much signal has come, and waits for its beats or for the pulses beside it."""
        return self._ticks.waiting / self.info.fs + (self.due_s - self.now_s)

    def handle(self, event: StreamEvent) -> list[Finding]:
        """Take the stream's next event, and return what can now be said."""
        due = self._ticks.add(event)
        return self._analyse(due) if due or self._due else []

    def rules_out(self, kind: Kind) -> bool:
        """Tell whether this condition, if it held, would have been found by now."""
        return self.sight.rules_out(kind, self.settings)

    def relearn(self) -> None:
        """Forget the shapes of the patient's beats. Rates, silences and conditions go on."""
        for lead in self._leads:
            lead.bank[:] = new_bank()

    def resume(self) -> list[Finding]:
        """Go on as far as the witness now allows."""
        return self._analyse(()) if self._due else []

    def stop_waiting(self) -> list[Finding]:
        """Go on without the lead that holds the analysis up. It is off until it catches up."""
        return self._analyse(self._ticks.stop_waiting())

    def finish(self) -> list[Finding]:
        """Analyse all that is waiting and close every episode. Conditions that show stay."""
        findings = self._analyse(self._ticks.finish(), waits=False)
        return [*findings, *self._end(), *self.conditions.finish()]

    def break_off(self) -> list[Finding]:
        """Finish a stream that may lack the beats of a backlog, which would look like asystole."""
        if self._ticks.waiting <= UNSETTLED_S * self.info.fs:
            return self.finish()
        return [*self._analyse((), waits=False), *self._end()]

    def _analyse(self, due: Iterable[Tick | Gap], waits: bool = True) -> list[Finding]:
        findings: list[Finding] = []
        witness = self.witness if waits else None
        self._due.extend(due)
        while self._due:
            step = self._due[0]
            if (
                witness
                and type(step) is Tick
                and not witness.allows(self.now_s, step.end / self.info.fs)
            ):
                break
            self._due.popleft()
            findings += self._skip(step) if isinstance(step, Gap) else self._step(step)
        return findings

    def _step(self, tick: Tick) -> list[Finding]:
        for lead, epoch in zip(self._leads, tick.leads, strict=True):
            lead.advance(epoch)
            if lead.fault:
                self.faults.setdefault(lead.index, (lead.now_s, lead.fault))
        if not tick.pacing:
            return self._judge()
        sound = {lead.index for lead in self._leads if not lead.fault}  # a wrap is like a pulse
        pulses = [sample for sample, leads in tick.pacing.items() if sound.intersection(leads)]
        self._rules.capture.add(sample / self.info.fs for sample in pulses)
        return [*map(PacingPulse, pulses), *self._judge()]

    def _judge(self, final: bool = False) -> list[Finding]:
        rules, conditions, was_blind = self._rules, self.conditions, self._rules.blind
        findings = [each for seen in self._series.advance() for each in self._describe(seen)]
        lead = self._leads[self._series.index]
        if self.witness or rules.pulses.are_expected:
            rules.pulses.advance(self.witness, lead.now_s)
        findings += self._with_af_end(rules.advance(lead, self.limits, self.settings, final))
        if rules.blind and not was_blind:
            findings += self._af.end(lead.beat_s)
        found = rules.check(self._af.since_s, self.limits, conditions.showing)
        changes = conditions.update(lead.now_s, found)
        if (hidden_s := rules.hidden_s(found)) is None:
            has_rate = rules.rate is not None
            self.sight.see(lead.now_s, has_rate, conditions.present, self.limits.asystole_s)
        else:
            self.sight.miss(lead.now_s, hidden_s)
        return [*self._agreement.filter(findings), *map(self._qualify, changes)]

    def _with_af_end(self, ventricular: list[RhythmChange]) -> list[RhythmChange]:
        return [*self._af.give_way(ventricular), *ventricular] if ventricular else []

    def _qualify(self, change: Change) -> Change:
        if not isinstance(change, Offset) or change.kind not in self._from_before_gap:
            return change
        self._from_before_gap.remove(change.kind)
        return replace(change, unsure=not self.rules_out(change.kind))

    def _describe(self, seen: LeadBeat) -> list[Beat | RhythmChange]:
        view = seen.view
        assert view is not None
        waves = self._delineators[seen.lead].delineate(view, self._typer.average(seen.lead))
        rr_s = view.rr_before_s
        beat = Beat(seen.sample, seen.transient, seen.label, waves, rr_s, seen.energy_ratio)
        self._rules.add(seen, beat, self.limits)
        change = None if self._rules.blind else self._af.add(view, seen.label, waves)
        return [beat, change] if change else [beat]

    def _end(self) -> list[Finding]:
        for lead in self._leads:
            lead.flush()
        findings = self._judge(final=True)
        ends = self._af.end(self._leads[0].now_s) + self._with_af_end(self._rules.end())
        return [*findings, *self._agreement.filter(ends)]

    def _skip(self, gap: Gap) -> list[Finding]:
        findings = self._end()
        for lead in self._leads:
            lead.restart(gap.first + gap.length)
        self._rules.restart()
        self._from_before_gap = set(self.conditions.present)
        self.sight.restart(self._leads[0].now_s)
        return findings
