"""The rules that find alarm conditions in a bed's leads and beats."""

from collections.abc import Container, Sequence

from dsp.findings import Beat, RhythmChange
from dsp.lead import Lead, Mark
from service_provider.alarms.ectopy import Ectopy
from service_provider.alarms.kinds import Kind
from service_provider.alarms.limits import Limits
from service_provider.alarms.rate import Rate
from service_provider.alarms.silence import LEAD_OFF_S, Silence
from service_provider.alarms.ventricular import Ventricular

NOISE_S = 10.0
AF_S = 30.0
HELD_S = 3.0  # how long an asystole waits for a likely VF to be confirmed, or for noise to pass
CHECKED_S = 8.0  # of beats, by which a lead is believed
SAME_BEAT_S = 0.15


class Rules:
    """Times are seconds of signal, and never go back."""

    def __init__(self, leads: Sequence[Lead], names: Sequence[str]) -> None:
        self._leads, self._names = leads, names
        self._rates = [Rate() for _ in leads]
        self._silence = Silence(leads)
        self._ventricular = Ventricular(leads)
        self._ectopy = Ectopy(leads[0].fs)
        self._followed = leads[0]
        self.blind = False  # whether the beats say nothing of the rhythm

    @property
    def rate(self) -> float | None:
        """The averaged heart rate, or None while the beats do not tell."""
        return self._rates[self._followed.index].averaged

    def advance(self, followed: Lead, limits: Limits) -> list[RhythmChange]:
        """Take the leads' latest stretch, and return the changes of ventricular rhythm."""
        self._followed = followed
        self._silence.advance(followed)
        changes = self._ventricular.advance(limits)
        fibrillating = Kind.VF in self._ventricular.found
        for lead, rate in zip(self._leads, self._rates, strict=True):
            for mark in lead.fresh:
                if mark.rr_s:
                    rate.add(mark.rr_s)
            lost = lead.off_s >= LEAD_OFF_S or lead.noisy_s >= NOISE_S or fibrillating
            if lost or changes or lead.known_s - lead.beat_s >= limits.asystole_s:
                rate.clear()
        self.blind = (
            fibrillating or followed.off_s >= LEAD_OFF_S or followed.known_s - followed.beat_s > 10
        )
        if self._ventricular.found:
            self._ectopy.forget()
        return changes

    def add(self, mark: Mark, beat: Beat) -> None:
        """Take the next beat of the bed's series."""
        trusted = not mark.doubtful and not self._leads[mark.lead].noisy_s >= NOISE_S
        self._ectopy.add(beat, trusted, self._followed.now_s)

    def end(self) -> list[RhythmChange]:
        """Close any episode, as the signal has ended or broken off."""
        return self._ventricular.end()

    def restart(self) -> None:
        """Start afresh with the leads, after a stretch of signal that was lost."""
        self._silence.restart()
        self._ectopy.forget()
        for rate in self._rates:
            rate.clear()

    def check(
        self, af_since_s: float | None, limits: Limits, present: Container[Kind]
    ) -> dict[Kind, str]:
        """Return the conditions that hold now, each with its reason."""
        lead = self._followed
        found = self._lost_leads() | self._ventricular.found
        if Kind.VF in found:
            return found
        if self._silence.length_s >= min(limits.pause_s, limits.asystole_s):
            found |= self._standstill(limits, present)
        if lead.noisy_s >= NOISE_S and Kind.ASYSTOLE not in found:
            return found | {Kind.NOISE: f"signal unreadable for {lead.noisy_s:.0f} s"}
        found |= self._rate_conditions(limits, present)
        found |= self._ectopy.check(lead.now_s, limits, present)
        if af_since_s is not None and lead.now_s - af_since_s >= AF_S:
            found[Kind.AF] = f"atrial fibrillation for {lead.now_s - af_since_s:.0f} s"
        return found

    def _lost_leads(self) -> dict[Kind, str]:
        reasons = []
        for lead in self._leads:
            if lead.off_s >= LEAD_OFF_S:
                reasons.append(
                    f"{self._names[lead.index]} invalid or saturated for {lead.off_s:.0f} s"
                )
            elif lead.index in self._silence.dead:
                reasons.append(
                    f"{self._names[lead.index]} flat for {lead.now_s - lead.beat_s:.0f} s"
                )
        return {Kind.LEAD_OFF: "; ".join(reasons)} if reasons else {}

    def _standstill(self, limits: Limits, present: Container[Kind]) -> dict[Kind, str]:
        length_s = self._silence.length_s
        reason = f"no beat for {length_s:.1f} s"
        if Kind.ASYSTOLE in present:
            return {Kind.ASYSTOLE: reason}
        witnesses = [
            lead for lead in self._leads if not lead.off_s and lead.index not in self._silence.dead
        ]
        if any(lead.vf.probability > 0.5 for lead in witnesses):
            return {Kind.ASYSTOLE: reason} if length_s >= limits.asystole_s + HELD_S else {}
        if witnesses and all(lead.noisy_s for lead in witnesses):
            if length_s < limits.asystole_s:
                return {}
            return {Kind.NOISE: f"no beat can be told from the noise for {length_s:.1f} s"}
        return {Kind.ASYSTOLE if length_s >= limits.asystole_s else Kind.PAUSE: reason}

    def _rate_conditions(self, limits: Limits, present: Container[Kind]) -> dict[Kind, str]:
        lead = self._followed
        found = self._rates[lead.index].check(limits, present)
        return found
