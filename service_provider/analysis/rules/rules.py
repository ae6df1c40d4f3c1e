"""The rules that find alarm conditions in a bed's leads and beats."""

from collections.abc import Container, Sequence

from dsp.findings import Beat, RhythmChange
from dsp.provider.lead import UNREADABLE_S, Lead, LeadBeat
from service_provider.alarms.conditions import Sign
from service_provider.alarms.kinds import Kind
from service_provider.alarms.limits import Limits
from service_provider.alarms.settings import AlarmSettings
from service_provider.analysis.rules.ectopy import Ectopy
from service_provider.analysis.rules.fusion import Pulses
from service_provider.analysis.rules.pacing import Capture
from service_provider.analysis.rules.pulse import check_pulse
from service_provider.analysis.rules.rate import EXTREME_TACHY_BEATS, BedRate
from service_provider.analysis.rules.silence import LEAD_OFF_S, Silence
from service_provider.analysis.rules.svt import Svt
from service_provider.analysis.rules.ventricular import Ventricular
from service_provider.analysis.ticks import TICK_S

AF_S = 30.0
NO_RHYTHM_S = 10.0  # without a beat, which ends an episode of AF
HELD_S = 3.0  # the longest that an alarm waits for a ventricular rhythm to be confirmed instead

_EXTREME = frozenset({Kind.EXTREME_BRADY, Kind.EXTREME_TACHY})


class Rules:
    """Times are seconds of signal, and never go back."""

    def __init__(self, leads: Sequence[Lead], names: Sequence[str]) -> None:
        self.blind = False  # whether the beats say nothing of the atrial rhythm
        self.capture, self.pulses = Capture(leads), Pulses()
        self._leads, self._names = leads, names
        self._followed = leads[0]
        self._rates = BedRate(leads)
        self._silence = Silence(leads)
        self._ventricular = Ventricular(leads, self.pulses)
        self._ectopy = Ectopy(leads[0].fs)
        self._svt = Svt()
        self._final = False
        self._beating_since_s = 0.0
        self._is_refuted = False  # whether a pulse contradicts the leads
        self._extreme_since_s: float | None = None

    @property
    def rate(self) -> float | None:
        """The averaged heart rate, or None while the beats do not tell."""
        return None if self._is_refuted else self._rates.believed.averaged

    def hidden_s(self, found: Container[Kind]) -> float | None:
        """Return for how long noise hides the heart; 0 if no lead is left, None if it shows."""
        lead = self._followed
        if self._is_refuted:
            return 0.0
        if Kind.NOISE in found and self.rate is None:
            return max(lead.noisy_s, self._rates.unmeasured_s)
        return 0.0 if lead.off_s or lead.index in self._silence.dead else None

    def advance(
        self, followed: Lead, limits: Limits, settings: AlarmSettings, final: bool
    ) -> list[RhythmChange]:
        """Take the leads' latest epoch, and return the changes of ventricular rhythm.

        If the epoch is `final`, no alarm waits for further evidence.
        """
        self._followed, self._final = followed, final
        self._silence.advance(followed)
        changes = self._ventricular.advance(limits, final)
        fibrillating = Kind.VF in self._ventricular.found
        self._rates.advance(followed, limits)
        if fibrillating:
            self._rates.clear()
        elif changes and not changes[-1].present:
            self._rates.keep_after(changes[-1].at_s)
        in_tachycardia = self._ventricular.running and settings.hides(Kind.VT, Kind.PVC_RUN)
        if in_tachycardia or self._ventricular.refutation or fibrillating:
            self._ectopy.forget()
            self._svt.forget()
        self.capture.advance(fibrillating or followed.off_s > 0 or self._silence.in_noise)
        lost = followed.off_s >= LEAD_OFF_S or followed.silent_s >= NO_RHYTHM_S
        self.blind = fibrillating or lost
        return changes

    def add(self, seen: LeadBeat, beat: Beat, limits: Limits) -> None:
        """Take the next beat of the bed's series."""
        trusted = not seen.doubtful and self._leads[seen.lead].noisy_s < UNREADABLE_S
        self._ventricular.add(seen, limits)
        self._ectopy.add(seen, beat, trusted, limits)
        self._svt.add(seen, trusted, limits)

    def end(self) -> list[RhythmChange]:
        """Close any episode, as the signal has ended or broken off."""
        return self._ventricular.end()

    def restart(self) -> None:
        """Start afresh with the leads, after a stretch of signal that was lost."""
        self._silence.restart()
        self.capture.restart()
        self._ectopy.forget()
        self._svt.forget()
        self._rates.clear()

    def check(
        self, af_since_s: float | None, limits: Limits, present: Container[Kind]
    ) -> dict[Kind, Sign]:
        """Return the conditions that hold now, each with its sign."""
        lead = self._followed
        found = self._lost_leads() | self._ventricular.found
        self._is_refuted = False
        if Kind.VF in found:
            return found
        if self._silence.length_s >= min(limits.pause_s, limits.asystole_s):
            found |= self._standstill(limits, present)
        if lead.noisy_s >= UNREADABLE_S and Kind.ASYSTOLE not in found:
            found[Kind.NOISE] = Sign(lead.fault or f"signal unreadable for {lead.noisy_s:.0f} s")
        elif self._rates.unmeasured_s >= UNREADABLE_S and Kind.ASYSTOLE not in found:
            reason = f"no rate can be measured for {self._rates.unmeasured_s:.0f} s"
            found[Kind.NOISE] = Sign(reason)
        found |= self._rate_conditions(limits, present)
        if self.pulses.views:
            found = self._cross_check(found, limits, present)
        found |= self._pulse_conditions(found, limits, present)
        found |= self.capture.check(lead.now_s)
        found |= self._ectopy.check(lead.now_s, limits, present)
        if af_since_s is None:
            found |= self._svt.check(lead.now_s, limits)
        elif (lasted_s := lead.now_s - af_since_s) >= AF_S:
            found[Kind.AF] = Sign(f"atrial fibrillation for {lasted_s:.0f} s", lasted_s)
        return found

    def _cross_check(
        self, found: dict[Kind, Sign], limits: Limits, present: Container[Kind]
    ) -> dict[Kind, Sign]:
        """Put a technical condition in the place of each that a pulse refutes."""
        kept, technical = dict(found), dict[Kind, Sign]()
        if refutation := self._ventricular.refutation:
            technical[Kind.NOISE] = Sign(refutation)
        for kind, sign in found.items():
            if refutation := self._refute(kind, limits, kind in present):
                stand_in = Kind.LEAD_OFF if kind in (Kind.ASYSTOLE, Kind.PAUSE) else Kind.NOISE
                technical[stand_in] = Sign(f"{sign.reason.partition(',')[0]} while {refutation}")
                del kept[kind]
        self._is_refuted = bool(technical)
        return technical | kept

    def _refute(self, kind: Kind, limits: Limits, is_present: bool) -> str | None:
        lead, rate, pulses = self._followed, self._rates.believed, self.pulses
        since_s = lead.known_s - self._silence.length_s
        if is_present:
            return pulses.refute_all_silence(since_s) if kind is Kind.ASYSTOLE else None
        if kind in (Kind.ASYSTOLE, Kind.PAUSE):
            return pulses.refute_silence(since_s, 2 if kind is Kind.ASYSTOLE else 1)
        if kind is Kind.BRADY and rate.averaged:
            return pulses.refute_slow(rate.averaged, limits.brady)
        if kind is Kind.EXTREME_BRADY and rate.slow:
            return pulses.refute_slow(rate.slow, limits.extreme_brady)
        if kind in (Kind.TACHY, Kind.EXTREME_TACHY) and rate.averaged and not rate.is_conducted:
            since_s = lead.now_s - EXTREME_TACHY_BEATS * 60 / rate.averaged
            return pulses.refute_fast(since_s, lead.now_s, rate.averaged)
        return None

    def _pulse_conditions(
        self, found: Container[Kind], limits: Limits, present: Container[Kind]
    ) -> dict[Kind, Sign]:
        now_s = self._followed.now_s
        if self.rate is None or self._silence.length_s >= limits.pause_s:
            self._beating_since_s = now_s
        if not self.pulses.are_expected or Kind.ASYSTOLE in found:
            return {}
        is_lost = self.rate is None and self.hidden_s(found) is not None
        beating_s = None if is_lost else now_s - self._beating_since_s
        return check_pulse(self.pulses.views, beating_s, limits, present)

    def _lost_leads(self) -> dict[Kind, Sign]:
        reasons = []
        for lead in self._leads:
            if lead.off_s >= LEAD_OFF_S:
                name = self._names[lead.index]
                reasons.append(f"lead {name} invalid or saturated for {lead.off_s:.0f} s")
            elif lead.index in self._silence.dead:
                name = self._names[lead.index]
                reasons.append(f"lead {name} shows no beat for {lead.silent_s:.0f} s")
        return {Kind.LEAD_OFF: Sign("; ".join(reasons), len(reasons))} if reasons else {}

    def _standstill(self, limits: Limits, present: Container[Kind]) -> dict[Kind, Sign]:
        length_s = self._silence.length_s
        sign, long = Sign(f"no beat for {length_s:.1f} s", length_s), length_s >= limits.asystole_s
        if Kind.ASYSTOLE in present:  # and no noise ends it, least of all that of resuscitation
            return {Kind.ASYSTOLE: sign}
        if self._ventricular.fibrillation_likely:
            overdue = length_s >= limits.asystole_s + HELD_S or (long and self._final)
            return {Kind.ASYSTOLE: sign} if overdue else {}
        is_near = min(length_s, self._followed.silent_s) >= limits.asystole_s - TICK_S
        if is_near and self.pulses.stopped_with(length_s):
            return {Kind.ASYSTOLE: Sign(f"{sign.reason}, and no pulse", length_s)}
        if self._silence.in_noise:
            return {Kind.NOISE: Sign(f"{sign.reason} in an unreadable signal")} if long else {}
        return {Kind.ASYSTOLE if long else Kind.PAUSE: sign}

    def _rate_conditions(self, limits: Limits, present: Container[Kind]) -> dict[Kind, Sign]:
        found, now_s = self._rates.check(limits, present), self._followed.now_s
        if _EXTREME.isdisjoint(found):
            self._extreme_since_s = None
            return found
        if self._extreme_since_s is None:
            self._extreme_since_s = now_s
        patient = now_s - self._extreme_since_s < HELD_S and not self._final
        if patient and self._ventricular.suspected:
            return {kind: sign for kind, sign in found.items() if kind in present}
        return found
