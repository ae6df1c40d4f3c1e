"""When a decision stage may learn its levels afresh, for a feature that is linear in the signal.

A stage must follow a change of gain within seconds, and yet not sink into the noise or the P waves
of an asystole. So it keeps, beside its own quick beat level, a slow one that it trusts. It learns
only from a peak that stands out from the background as noise does not, and that is not tiny beside
the trusted level. What it has learnt is on probation for the next few beats. A tachycardia leaves
no background to stand out from, so there a regular rhythm counts instead.
"""

from typing import Annotated

from dsp.kernel import Floats, Struct, kernel, median, remember
from dsp.qrs.peaks import RIPPLE_S, background, flanks, is_fast_rhythm
from dsp.qrs.stages import Instants

LEARNING_S = 1.8  # without a beat for this long, it is time to learn
PATIENCE_S = 2.8  # the same, for a peak like a P wave, while the beat level is not trusted yet
MIN_PROMINENCE = 5.0  # times the background; white noise gets there a few times an hour
PROBATION_BEATS, PROBATION_PROMINENCE = 8, 3.5
LOBED = 1.5  # a feature whose background rises this much when its dips are filled is unsmoothed,
LOBED_MARGIN = 1.7  # and noise reaches this much higher in it
TINY_SHARE = 1 / 7  # leaves room for a fivefold fall in gain

TRUST_AFTER_BEATS, TRUST_AFTER_S = 8, 4.0
TRUST_STEP = 1.02  # the most that one beat moves the trusted level
TRUST_MARGIN = 1.5  # a beat level further above it than this may be the work of artefacts

# A P wave with no QRS after it may be as high as a QRS at a lower gain, but it is blunter.
FAINT_SHARE = 0.4  # of the trusted level
MIN_SHARPNESS = 0.8  # of recent beats', for a faint peak

# Two beats of the usual shape, alike in height and far from the level, show a change of gain.
GAIN_CHANGE = 2.8  # times the beat level, up or down
SURE_GAIN_RISE = 4.0  # one beat this high is enough: too high a level is soon learnt afresh
GAIN_MATCH = 1.6  # the most that their heights differ, as a ratio
SHAPE_MATCH = 1.25  # the same, for the sharpness of each and of recent beats


class Trust(Struct):
    rate: float
    now: int  # the stage keeps it at the furthest position that it has read
    level: float  # 0 until it is earned
    probation: int  # beats that have yet to bear out a newly learnt level
    reset_at: int
    prominent_beats: int  # since then
    sharpnesses: Annotated[Floats, TRUST_AFTER_BEATS]
    odd_beat: int  # the last one that hinted at a change of gain
    odd_height: float


@kernel
def is_tiny(trust: Trust, height: float) -> bool:
    """Tell whether a peak is too small ever to be learnt from."""
    return height <= TINY_SHARE * trust.level


@kernel
def may_learn(
    trust: Trust, trace: Instants, position: int, height: float, beat_level: float, last_beat: int
) -> bool:
    """Tell whether a peak may set the beat level. If so, that level's probation starts."""
    blunt = _sharpness(trust, trace, position, height) < MIN_SHARPNESS * median(trust.sharpnesses)
    small = height < (FAINT_SHARE if blunt else TINY_SHARE) * beat_level
    doubtful = small and beat_level > TRUST_MARGIN * trust.level
    if doubtful and trust.now - last_beat < PATIENCE_S * trust.rate:
        return False
    if is_tiny(trust, height) or not _stands_out(trust, trace, height, MIN_PROMINENCE):
        return False
    if blunt and height < FAINT_SHARE * trust.level:
        return False
    trust.probation = PROBATION_BEATS
    _note_reset(trust)
    return True


@kernel
def fails_probation(trust: Trust, trace: Instants, height: float) -> bool:
    """Tell whether a would-be beat shows that noise was learnt. If so, go back to `trust.level`."""
    if not trust.probation or _stands_out(trust, trace, height, PROBATION_PROMINENCE):
        return False
    trust.probation = 0
    _note_reset(trust)
    return True


@kernel
def corrected_level(trust: Trust, height: float, beat_level: float) -> float:
    """Return the level to go to, if a new beat shows `beat_level` to be far too low; else 0."""
    level = 0.0
    if trust.probation and beat_level < TINY_SHARE * height:
        level = height  # P waves were learnt
    elif beat_level < FAINT_SHARE * trust.level < height:
        level = trust.level  # the beats of old are back
    if level:
        _note_reset(trust)
    return level


@kernel
def level_after_gain_change(
    trust: Trust, trace: Instants, position: int, height: float, beat_level: float
) -> float:
    """Return the level to go to, if a new beat is the second to show another gain; else 0."""
    if _are_within(height, beat_level, GAIN_CHANGE):
        return 0.0
    sharpness = _sharpness(trust, trace, position, height)
    if not _are_within(sharpness, median(trust.sharpnesses), SHAPE_MATCH):
        return 0.0
    recent = position - trust.odd_beat < PATIENCE_S * trust.rate
    second = recent and _are_within(height, trust.odd_height, GAIN_MATCH)
    trust.odd_beat, trust.odd_height = position, height
    sure = second or height > SURE_GAIN_RISE * max(beat_level, trust.level)
    return height if sure and _stands_out(trust, trace, height, MIN_PROMINENCE) else 0.0


@kernel
def _are_within(one: float, other: float, ratio: float) -> bool:
    return one < ratio * other and other < ratio * one


@kernel
def note_beat(
    trust: Trust, trace: Instants, position: int, height: float, beat_level: float
) -> None:
    """Move the trusted level slowly toward the beat level, and far up only on prominent beats."""
    trusted = trust.level
    trust.probation = max(0, trust.probation - 1)
    if height > FAINT_SHARE * trusted:
        remember(trust.sharpnesses, _sharpness(trust, trace, position, height))
    lifted = beat_level > TRUST_MARGIN * trusted
    if lifted and not _stands_out(trust, trace, height, MIN_PROMINENCE):
        return
    trust.prominent_beats += 1
    lasted = position - trust.reset_at >= TRUST_AFTER_S * trust.rate
    if trusted:
        trust.level = max(trusted / TRUST_STEP, min(beat_level, trusted * TRUST_STEP))
    elif lasted and trust.prominent_beats >= TRUST_AFTER_BEATS:
        trust.level = beat_level


@kernel
def _note_reset(trust: Trust) -> None:
    trust.reset_at, trust.prominent_beats = trust.now, 0


@kernel
def _stands_out(trust: Trust, trace: Instants, height: float, prominence: float) -> bool:
    start, ripple = max(0, trust.now - int(LEARNING_S * trust.rate)), int(RIPPLE_S * trust.rate)
    level = background(trace, start, trust.now, ripple)
    if level > LOBED * background(trace, start, trust.now):
        level *= LOBED_MARGIN
    return height >= prominence * level or is_fast_rhythm(trace, start, trust.now, trust.rate)


@kernel
def _sharpness(trust: Trust, trace: Instants, position: int, height: float) -> float:
    """The steepest slopes over the feature's height: a measure of shape that ignores the gain."""
    rise, fall = flanks(trace, position, trust.rate)
    return (rise + fall) / height
