"""How far a pulse is to be believed: by its shape and its size, never by its regularity.

Noise makes a wave of the right shape now and then, but seldom several in turn. So a pulse's
quality is mostly the trust that those before it have earned, less a penalty if its size is strange.
Only a pulse that is plain in every way may have a good quality.
"""

from typing import Annotated

from dsp.crests.measures import agreement, ramp
from dsp.findings import FAIR_QUALITY
from dsp.kernel import Floats, Struct, fill, kernel, remember
from dsp.numerics.statistics import dot
from dsp.pulse.patient import UsualPulse, familiarity, is_rough, learn
from dsp.pulse.upstroke import SHAPE, Upstroke
from dsp.pulse.wave import RATE_HZ

UNLIKE, ALIKE = 0.84, 0.985  # correlations of shapes that score 0 and 1
TEMPLATE_ALLOWANCE = 0.02  # one shape is harder to match by chance than either of two
# Below a share of the proven strength, a pulse must have the proven shape. The share is larger if
# the pulse is rough, or comes as slowly as a ventilator's swing.
OWN_SHAPE, SUSPECT_OWN_SHAPE = 0.15, 0.5
SLOW_CELLS = 2 * RATE_HZ
# The cells that a rise would take at its full strength: about 6 for a pulse, and 35 for a sine wave
# at 45 a minute.
BRISK, SLUGGISH = 14, 40

TRUST_GAIN, TRUST_LOSS = 0.2, 0.12  # for each pulse
OWN_WEIGHT = 0.15  # of a pulse's score in its credence
TRUSTED = 0.42  # the credence that is of fair quality
SMALL, SLIGHT, LARGE, HUGE = 0.38, 0.08, 3.0, 8.0  # shares of the proven strength
SIZE_PENALTY = 0.6  # of credence, from `SLIGHT` and `HUGE` on

PROOF_PULSES, PROOF_SCORE, PROOF_AGREEMENT = 3, 0.75, 0.5

DOUBTFUL_QUALITY = 0.75  # the most for a pulse that is not plain
PLAIN_SCORE, PLAIN_FAMILIARITY, PLAIN_AGREEMENT, PLAIN_CLUTTER = 0.6, 0.85, 0.25, 0.6
NEW_SHAPE_SCORE = 0.9  # of each of the last pulses, if their shape is not the proven one


class Standing(Struct):
    """The last pulses, and the trust that they have earned."""

    trust: float
    shapes: Annotated[Floats, 2, SHAPE]
    scores: Annotated[Floats, PROOF_PULSES]
    strengths: Annotated[Floats, PROOF_PULSES]


@kernel
def grade(
    standing: Standing, patient: UsualPulse, upstroke: Upstroke, since: int, clutter: float
) -> float:
    """Learn from a pulse, and return its quality.

    It comes `since` cells after the last, and `clutter` is the strongest upstroke that was passed
    over between them.
    """
    rise = upstroke.amplitude / upstroke.strength
    size = upstroke.strength / patient.strength if patient.strength else 1.0
    possible, rough = upstroke.sound and rise < SLUGGISH, is_rough(patient, upstroke)
    familiar = familiarity(patient, upstroke)
    likeness = familiar if patient.has_template else 0.0
    if size > (SUSPECT_OWN_SHAPE if rough or since > SLOW_CELLS else OWN_SHAPE):
        likeness += TEMPLATE_ALLOWANCE
        for index in range(len(standing.shapes)):  # since a pulse's shape may change
            likeness = max(likeness, dot(upstroke.shape, standing.shapes[index]))
    score = ramp(likeness, UNLIKE, ALIKE) if possible else 0.0
    least_score, steadiness = _add(standing, upstroke, score)

    credence = standing.trust + OWN_WEIGHT * (score - standing.trust)
    if least_score > PROOF_SCORE and steadiness > PROOF_AGREEMENT:
        learn(patient, upstroke)
        credence = max(credence, TRUSTED)
    else:
        credence -= SIZE_PENALTY * (ramp(size, SMALL, SLIGHT) + ramp(size, LARGE, HUGE))
    quality = FAIR_QUALITY * ramp(credence, 0.0, TRUSTED)
    quality += (1 - FAIR_QUALITY) * ramp(credence, TRUSTED, 1.0)
    plain = (
        score > PLAIN_SCORE
        and (familiar > PLAIN_FAMILIARITY or least_score > NEW_SHAPE_SCORE)
        and rise < BRISK
        and not rough
        and agreement(size, 1.0) > PLAIN_AGREEMENT
        and clutter < PLAIN_CLUTTER * upstroke.strength
    )
    if not possible:
        return 0.0
    return quality if plain else min(quality, DOUBTFUL_QUALITY)


@kernel
def _add(standing: Standing, upstroke: Upstroke, score: float) -> tuple[float, float]:
    """Add a pulse to the last ones. Return their least score, and least agreement with it."""
    pull = TRUST_GAIN if score > standing.trust else TRUST_LOSS
    standing.trust += pull * (score - standing.trust)
    fill(standing.shapes[1], standing.shapes[0])
    fill(standing.shapes[0], upstroke.shape)
    remember(standing.scores, score)
    remember(standing.strengths, upstroke.strength)
    steadiness = 1.0
    for index in range(PROOF_PULSES):
        score = min(score, standing.scores[index])
        steadiness = min(steadiness, agreement(standing.strengths[index], upstroke.strength))
    return score, steadiness
