"""When the heart beats, and from where: a scenario as an endless series of events."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from itertools import cycle

import numpy as np

from sensor_node.sources.synthetic.scenario import Step, rhythms_of
from sensor_node.sources.synthetic.wobble import Wobble

RESTART_S = 0.4  # from the start, or the end of VF or asystole, to the first beat
GLIDE = 0.4  # the part of the way to a new rate that the sinus node goes with each beat
RECOVERY = 1.3  # the cycle that follows a ventricular rhythm, in ordinary cycles
RUN_CYCLE_S = 0.39  # within a couplet or a short run
AF_SPREAD = 0.36  # of the logarithm of the wait after the refractory time
AF_REFRACTORY = 0.35  # of the AV node, in mean cycles


class Origin(Enum):
    """Where a beat starts, which settles its shape."""

    SINUS = auto()
    FIBRILLATING_ATRIA = auto()
    AV_NODE = auto()
    VENTRICLE = auto()
    PACEMAKER = auto()
    DUAL_PACEMAKER = auto()
    FAILED_PULSE = auto()  # which is no beat

    @property
    def label(self) -> str:
        """The beat's label in the MIT-BIH alphabet."""
        paced = dict.fromkeys((Origin.PACEMAKER, Origin.DUAL_PACEMAKER), "/")
        return (paced | {Origin.AV_NODE: "S", Origin.VENTRICLE: "V"}).get(self, "N")


_ECTOPIC = {"svt": Origin.AV_NODE, "vt": Origin.VENTRICLE, "vent_rhythm": Origin.VENTRICLE}
_PACING = {
    "paced": (Origin.PACEMAKER,),
    "dual_paced": (Origin.DUAL_PACEMAKER,),
    "no_capture": (Origin.FAILED_PULSE, *[Origin.PACEMAKER] * 3),
    "paced_standstill": (Origin.FAILED_PULSE,),
}


@dataclass(frozen=True, slots=True)
class ScheduledBeat:
    time_s: float  # of the largest deflection in the first lead
    origin: Origin
    cycle_s: float  # the prevailing interval, which PR and QT follow


@dataclass(frozen=True, slots=True)
class ScheduledStep:
    """One playing of a step. It comes before its beats."""

    time_s: float
    end_s: float
    step: Step


def qt_s(cycle_s: float) -> float:
    """Return a normal QT interval: Fridericia's cube root, shortened further at high rates."""
    return min(0.40 * math.cbrt(min(cycle_s, 1.6)), 0.13 + 0.36 * cycle_s)


class Heart:
    """Plays a scenario. Each rhythm is a generator of the beats that would follow the last one."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng
        self.breath_hz = rng.uniform(0.2, 0.3)
        self.breath = Wobble(rng, self.breath_hz, self.breath_hz, sines=1)
        self._low_frequency = Wobble(rng, 0.04, 0.13)
        self._variability = rng.uniform(0.014, 0.022)
        self._coupling = rng.uniform(0.56, 0.64)
        self._last: ScheduledBeat | None = None
        self._sinus_cycle_s = 0.0

    def events(self, scenario: Sequence[Step]) -> Iterator[ScheduledStep | ScheduledBeat]:
        """Yield spans and beats in order of time, for ever."""
        end_s = 0.0
        for step in cycle(rhythms_of(scenario)):
            span = ScheduledStep(end_s, end_s + step.duration_s, step)
            end_s = span.end_s
            yield span
            if step.rhythm in ("vf", "asystole"):
                self._last = None
            elif step.rhythm == "pause":
                yield self._end_of_pause(span)
            else:
                yield from self._beats(span)

    def _end_of_pause(self, span: ScheduledStep) -> ScheduledBeat:
        """Return the beat that comes exactly the step's length after the last one."""
        from_s = self._last.time_s if self._last else span.time_s
        time_s = max(from_s + span.step.duration_s, span.time_s)
        self._last = ScheduledBeat(time_s, Origin.SINUS, self._sinus_cycle_s or 60 / span.step.bpm)
        return self._last

    def _beats(self, span: ScheduledStep) -> Iterator[ScheduledBeat]:
        recovering = self._last is not None and self._last.origin is Origin.VENTRICLE
        for interval_s, origin, cycle_s in self._intervals(span.step):
            if recovering and origin is not Origin.VENTRICLE:
                interval_s *= RECOVERY
            recovering = False
            time_s = self._last.time_s + interval_s if self._last else span.time_s + RESTART_S
            if time_s >= span.end_s:
                return
            self._last = ScheduledBeat(max(time_s, span.time_s), origin, cycle_s)
            yield self._last

    def _intervals(self, step: Step) -> Iterator[tuple[float, Origin, float]]:
        """Yield, for each beat, its interval from the last, its origin and the prevailing cycle."""
        cycle_s = 60 / step.bpm
        while True:
            if step.rhythm == "af":
                yield self._af_interval(cycle_s), Origin.FIBRILLATING_ATRIA, cycle_s
            elif step.rhythm in _ECTOPIC:
                yield cycle_s * self._rng.normal(1, 0.015), _ECTOPIC[step.rhythm], cycle_s
            elif step.rhythm in _PACING:
                yield from ((cycle_s, origin, cycle_s) for origin in _PACING[step.rhythm])
            else:
                yield from self._sinus_rhythm(step)

    def _af_interval(self, cycle_s: float) -> float:
        """Draw independently of the last, from a skewed distribution with a floor."""
        wait = self._rng.lognormal(-(AF_SPREAD**2) / 2, AF_SPREAD)
        return cycle_s * (AF_REFRACTORY + (1 - AF_REFRACTORY) * min(wait, 2.2))

    def _sinus_rhythm(self, step: Step) -> Iterator[tuple[float, Origin, float]]:
        """Yield sinus beats for ever, among them the ventricular ones that the step asks for."""
        normal, ventricular = self._pattern(step)
        normal = min(normal, 3)  # so that a short step shows its pattern too
        delay_s = 0.0
        while True:
            for _ in range(normal):
                interval_s = self._sinus_interval(step)
                yield delay_s or interval_s, Origin.SINUS, self._sinus_cycle_s
                delay_s = 0.0
            if ventricular:
                intervals = self._ectopic_intervals(step, ventricular)
                cycle_s = self._sinus_cycle_s if ventricular == 1 else RUN_CYCLE_S * 1.2
                yield from ((interval_s, Origin.VENTRICLE, cycle_s) for interval_s in intervals)
                delay_s = self._compensatory_pause(step, sum(intervals))
            normal, ventricular = self._pattern(step)

    def _pattern(self, step: Step) -> tuple[int, int]:
        """Return the lengths of the next run of sinus beats and of the ventricular run after it."""
        match step.rhythm:
            case "bigeminy":
                return 1, 1
            case "trigeminy":
                return 2, 1
            case "pvc":  # at least three apart, or they would be trigeminy
                return 3 + int(self._rng.poisson(1 / step.pvc_share - 4)), 1
            case "r_on_t":
                return int(self._rng.integers(11, 16)), 1
            case "couplet":
                return int(self._rng.integers(19, 25)), 2
            case "pvc_run":
                return int(self._rng.integers(36, 44)), int(self._rng.integers(3, 5))
            case _:
                return 1, 0

    def _sinus_interval(self, step: Step) -> float:
        target_s = 60 / step.bpm
        if self._last is None or not self._sinus_cycle_s:
            self._sinus_cycle_s = target_s
        self._sinus_cycle_s += GLIDE * (target_s - self._sinus_cycle_s)
        now_s = self._last.time_s if self._last else 0.0
        swing = self._low_frequency.at(now_s) - self.breath.at(now_s) + self._rng.normal(0, 0.3)
        vagal_tone = min(self._sinus_cycle_s, 1.0)  # a fast heart varies less
        return self._sinus_cycle_s * (1 + self._variability * vagal_tone * swing)

    def _ectopic_intervals(self, step: Step, count: int) -> list[float]:
        cycle_s = self._sinus_cycle_s
        if step.rhythm == "r_on_t":
            coupling_s = 0.76 * qt_s(cycle_s)
        else:
            coupling_s = max(self._coupling * min(cycle_s, 1.1), qt_s(cycle_s) + 0.07)
        intervals = [min(coupling_s, 0.85 * cycle_s)] + [min(RUN_CYCLE_S, cycle_s)] * (count - 1)
        return [interval_s * self._rng.normal(1, 0.015) for interval_s in intervals]

    def _compensatory_pause(self, step: Step, elapsed_s: float) -> float:
        """The sinus node keeps its time, and the first beat that is due is not conducted."""
        cycle_s = self._sinus_interval(step)
        return (math.ceil(elapsed_s / cycle_s) + 1) * cycle_s - elapsed_s
