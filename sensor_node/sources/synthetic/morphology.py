"""The shape of one patient's beats in leads II and V1, as sums of lopsided Gaussian waves."""

import math
from typing import NamedTuple

import numpy as np

from sensor_node.sources.base import Floats
from sensor_node.sources.synthetic.rhythm import Origin, ScheduledBeat, qt_s

BEFORE_S = 0.3  # a beat's waves lie between this long before its time
AFTER_S = 0.7  # and this long after
MIN_WIDTH_SAMPLES = 0.6  # a narrower wave could fall between two samples


class Wave(NamedTuple):
    """A bump whose two flanks are halves of Gaussians."""

    peak_s: float  # from the time of the beat
    rise_s: float  # standard deviation before the peak
    fall_s: float  # and after it
    ii_mv: float
    v1_mv: float

    def timed(self, *, delay_s: float = 0, stretch: float = 1) -> "Wave":
        """Stretch about the time of the beat, and then delay."""
        peak_s = self.peak_s * stretch + delay_s
        return Wave(peak_s, self.rise_s * stretch, self.fall_s * stretch, self.ii_mv, self.v1_mv)

    def weighted(self, ii: float, v1: float) -> "Wave":
        """Multiply the height in each lead."""
        return Wave(self.peak_s, self.rise_s, self.fall_s, self.ii_mv * ii, self.v1_mv * v1)


# P is placed by the PR interval and T by the QT interval, so their times here are relative.
_P = (Wave(-0.012, 0.017, 0.017, 0.09, 0.06), Wave(0.014, 0.016, 0.014, 0.08, -0.05))
_NARROW_QRS = (
    Wave(-0.024, 0.007, 0.006, -0.10, 0.06),
    Wave(-0.014, 0.008, 0.007, 0.10, 0.22),
    Wave(0.0, 0.0105, 0.0085, 1.20, -0.20),
    Wave(0.014, 0.010, 0.013, 0.0, -0.80),
    Wave(0.024, 0.008, 0.010, -0.24, 0.0),
)
_NORMAL_T = (  # timed back from the end of T, for a QT of 0.4 s
    Wave(-0.150, 0.060, 0.050, 0.025, 0.05),  # the slope of the ST segment
    Wave(-0.082, 0.052, 0.034, 0.29, 0.13),
)
_VENTRICULAR_FOCI = (
    (  # the outflow tract: tall in II, deep in V1, with a slurred start and a shoulder
        Wave(-0.036, 0.017, 0.014, 0.50, -0.40),
        Wave(0.0, 0.016, 0.016, 1.70, -1.25),
        Wave(0.034, 0.012, 0.011, 0.80, -0.85),
    ),
    (  # the left ventricle: deep in II, tall and notched in V1
        Wave(-0.046, 0.013, 0.011, 0.25, 0.45),
        Wave(0.0, 0.014, 0.018, -1.65, 1.10),
        Wave(0.040, 0.013, 0.014, -0.65, 0.80),
    ),
)
_PACED_QRS = (  # from the apex of the right ventricle: deep in both leads
    Wave(-0.060, 0.008, 0.014, 0.35, -0.45),
    Wave(0.0, 0.018, 0.020, -1.40, -1.05),
    Wave(0.044, 0.014, 0.014, -0.60, -0.80),
)
_PACING_SPIKE = Wave(-0.075, 0.0015, 0.0015, 0.9, 0.7)
_ATRIAL_SPIKE = Wave(-0.245, 0.0015, 0.0015, 0.8, -0.6)
_PACED_P_S = -0.19
_DISCORDANT_T = (  # the heights are parts of the main deflection's, and oppose it
    Wave(-0.220, 0.035, 0.060, -0.10, -0.10),
    Wave(-0.110, 0.062, 0.046, -0.32, -0.30),
)

REFERENCE_QT_S = 0.4
NARROW_ONSET_S = -0.04
WIDE_ONSET_S = -0.075
WIDE_EXTRA_QT_S = 0.07


class Morphology:
    """A patient's own waves, drawn once around the typical ones."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng
        self._p = self._vary(_P)
        self._narrow = self._vary(_NARROW_QRS)
        self._t = self._vary(_NORMAL_T)
        self._ventricular = self._vary(_VENTRICULAR_FOCI[rng.integers(len(_VENTRICULAR_FOCI))])
        self._paced = self._vary(_PACED_QRS)
        self._p_lead_s = rng.uniform(0.135, 0.17)  # from the middle of P to R, at 60/min
        self._qt_scale = rng.uniform(0.96, 1.05)

    def render(self, beat: ScheduledBeat, times_s: Floats, fs: float) -> Floats:
        """Return a beat's millivolts at these times, a column for each lead."""
        waves = np.array(self._waves(beat))
        peaks, rises, falls, *heights = waves.T
        lags = (times_s - beat.time_s)[:, np.newaxis] - peaks
        widths = np.maximum(np.where(lags < 0, rises, falls), MIN_WIDTH_SAMPLES / fs)
        # The cap keeps far tails out of the subnormal numbers, which are slow.
        bumps = np.exp(-0.5 * np.minimum((lags / widths) ** 2, 100))
        millivolts: Floats = bumps @ np.column_stack(heights)
        return millivolts

    def _waves(self, beat: ScheduledBeat) -> list[Wave]:
        qt = qt_s(beat.cycle_s) * self._qt_scale
        match beat.origin:
            case Origin.SINUS:
                delay_s = -self._p_lead_s * math.pow(min(beat.cycle_s, 1.2), 0.25)
                return [*(wave.timed(delay_s=delay_s) for wave in self._p), *self._conducted(qt)]
            case Origin.FIBRILLATING_ATRIA | Origin.AV_NODE:
                return self._conducted(qt)
            case Origin.VENTRICLE:
                height = self._rng.normal(1, 0.04)
                return [wave.weighted(height, height) for wave in _wide(self._ventricular, qt)]
            case Origin.PACEMAKER:
                return [_PACING_SPIKE, *_wide(self._paced, qt)]
            case Origin.DUAL_PACEMAKER:
                p = (wave.timed(delay_s=_PACED_P_S) for wave in self._p)
                return [_ATRIAL_SPIKE, *p, _PACING_SPIKE, *_wide(self._paced, qt)]
            case Origin.FAILED_PULSE:
                return [_PACING_SPIKE]

    def _conducted(self, qt: float) -> list[Wave]:
        stretch, end_s = qt / REFERENCE_QT_S, NARROW_ONSET_S + qt
        return [*self._narrow, *(wave.timed(delay_s=end_s, stretch=stretch) for wave in self._t)]

    def _vary(self, waves: tuple[Wave, ...]) -> list[Wave]:
        """Scale the width of a complex, its height in each lead, and each wave a little more."""
        stretch = self._rng.uniform(0.9, 1.12)
        heights = self._rng.uniform(0.75, 1.25, 2) * self._rng.uniform(0.85, 1.15, (len(waves), 2))
        return [
            wave.timed(stretch=stretch).weighted(ii, v1)
            for wave, (ii, v1) in zip(waves, heights.tolist(), strict=True)
        ]


def _wide(qrs: list[Wave], qt: float) -> list[Wave]:
    """Add to a wide QRS the T wave that opposes it."""
    main = max(qrs, key=lambda wave: abs(wave.ii_mv))
    qt += WIDE_EXTRA_QT_S
    stretch = qt / (REFERENCE_QT_S + WIDE_EXTRA_QT_S)
    timed = (wave.timed(delay_s=WIDE_ONSET_S + qt, stretch=stretch) for wave in _DISCORDANT_T)
    return [*qrs, *(wave.weighted(main.ii_mv, main.v1_mv) for wave in timed)]
