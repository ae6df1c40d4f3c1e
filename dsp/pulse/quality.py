"""How far a pulse is to be believed: by its shape and its size, never by its timing.

Noise makes a wave of the right shape now and then, but seldom several in turn. So a pulse's
quality is mostly the trust that those before it have earned. A run of pulses that are much alike
proves the patient's shape and strength, and nothing else changes those. They therefore outlast an
arrest or an artefact, against which they are the measure.
"""

from typing import Annotated

import numpy as np

from dsp.crests.measures import agreement, ramp
from dsp.findings import FAIR_QUALITY
from dsp.kernel import Floats, Struct, fill, kernel, remember
from dsp.numerics.statistics import dot
from dsp.pulse.upstroke import SHAPE, Upstroke
from dsp.pulse.wave import RATE_HZ

UNLIKE, ALIKE = 0.85, 0.985  # correlations of shapes that score 0 and 1
TEMPLATE_ALLOWANCE = 0.02  # one shape is harder to match by chance than either of two
NEIGHBOUR_CELLS = 2 * RATE_HZ  # what repeats more slowly may be a ventilator's
# The cells that a rise would take at its full strength: about 6 for a pulse, and 35 for a sine wave
# at 45 a minute.
BRISK, SLUGGISH = 14, 40

TRUST_GAIN, TRUST_LOSS = 0.2, 0.12  # for each pulse
OWN_WEIGHT = 0.15  # of a pulse's score in its quality
TRUSTED = 0.42  # the credence that is of fair quality
SMALL, TINY, LARGE, HUGE = 0.5, 0.12, 2.5, 6.0  # shares of the proven strength
SIZE_PENALTY = 0.5  # of credence, from `TINY` and `HUGE` on

PROOF_PULSES, PROOF_SCORE, PROOF_AGREEMENT = 3, 0.75, 0.5
SHAPE_PULL, STRENGTH_PULL = 0.1, 0.2  # of a proof
RESIDUE = 1 / 20  # of the proven strength: less is no pulse, whatever its shape
RESIDUE_CELLS = 120 * RATE_HZ  # for so long after the last proof

DOUBTFUL_QUALITY = 0.75  # the most for a pulse that is not plain
PLAIN_SCORE, PLAIN_KNOWN, PLAIN_AGREEMENT, PLAIN_CLUTTER = 0.6, 0.85, 0.25, 0.6


class Patient(Struct):
    """What is known of the patient's pulse."""

    template: Annotated[Floats, SHAPE]  # of unit length, once there is a proof
    strength: float  # 0 until there is a proof
    proven_at: int
    trust: float
    shapes: Annotated[Floats, 2, SHAPE]  # of the last pulses
    scores: Annotated[Floats, PROOF_PULSES]
    strengths: Annotated[Floats, PROOF_PULSES]


@kernel
def forget(patient: Patient) -> None:
    """Drop what was learnt from a wave that has turned out to be upside down."""
    patient.strength = 0.0


@kernel
def is_residue(patient: Patient, upstroke: Upstroke) -> bool:
    """Tell whether an upstroke is too weak to be this patient's pulse."""
    recent = upstroke.cell - patient.proven_at < RESIDUE_CELLS
    return recent and upstroke.strength < RESIDUE * patient.strength


@kernel
def familiarity(patient: Patient, upstroke: Upstroke) -> float:
    """Return the correlation with the proven shape, or 1 while there is none."""
    return dot(upstroke.shape, patient.template) if patient.strength else 1.0


@kernel
def grade(patient: Patient, upstroke: Upstroke, since: int, clutter: float, sound: bool) -> float:
    """Learn from a pulse, and return its quality.

    It comes `since` cells after the last, and `clutter` is the strongest upstroke that was passed
    over between them. It is not `sound` if the samples that it is made of are not.
    """
    rise = upstroke.amplitude / upstroke.strength
    possible = sound and rise < SLUGGISH
    known = familiarity(patient, upstroke)
    score = _score(patient, upstroke, since, known) if possible else 0.0
    patient.trust += (TRUST_GAIN if score > patient.trust else TRUST_LOSS) * (score - patient.trust)
    credence = patient.trust + OWN_WEIGHT * (score - patient.trust)
    size = upstroke.strength / patient.strength if patient.strength else 1.0
    if _proves(patient, upstroke, score):
        credence = max(credence, TRUSTED)
    else:
        credence -= SIZE_PENALTY * (ramp(size, SMALL, TINY) + ramp(size, LARGE, HUGE))
    if not possible:
        return 0.0
    plain = (
        score > PLAIN_SCORE
        and known > PLAIN_KNOWN
        and rise < BRISK
        and agreement(size, 1.0) > PLAIN_AGREEMENT
        and clutter < PLAIN_CLUTTER * upstroke.strength
    )
    quality = FAIR_QUALITY * ramp(credence, 0.0, TRUSTED)
    quality += (1 - FAIR_QUALITY) * ramp(credence, TRUSTED, 1.0)
    return quality if plain else min(quality, DOUBTFUL_QUALITY)


@kernel
def _score(patient: Patient, upstroke: Upstroke, since: int, known: float) -> float:
    """Score the likeness to the proven shape or, since that may change, to the last two."""
    likeness = known + TEMPLATE_ALLOWANCE if patient.strength else 0.0
    if since < NEIGHBOUR_CELLS or not patient.strength:
        for index in range(len(patient.shapes)):
            likeness = max(likeness, dot(upstroke.shape, patient.shapes[index]))
    return ramp(likeness, UNLIKE, ALIKE)


@kernel
def _proves(patient: Patient, upstroke: Upstroke, score: float) -> bool:
    """Add a pulse to the last ones, and learn from it if they make a proof."""
    fill(patient.shapes[1], patient.shapes[0])
    fill(patient.shapes[0], upstroke.shape)
    remember(patient.scores, score)
    remember(patient.strengths, upstroke.strength)
    for index in range(PROOF_PULSES):
        steady = agreement(patient.strengths[index], upstroke.strength) > PROOF_AGREEMENT
        if patient.scores[index] < PROOF_SCORE or not steady:
            return False
    first, template = not patient.strength, patient.template
    for index in range(SHAPE):
        template[index] += (1.0 if first else SHAPE_PULL) * (
            upstroke.shape[index] - template[index]
        )
    length = np.sqrt(dot(template, template))
    for index in range(SHAPE):
        template[index] /= length
    patient.strength += (1.0 if first else STRENGTH_PULL) * (upstroke.strength - patient.strength)
    patient.proven_at = upstroke.cell
    return True
