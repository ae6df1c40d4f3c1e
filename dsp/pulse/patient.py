"""What is known of a patient's pulse: its shape, its strength and how smooth it is.

A run of pulses that are much alike is a proof, and only a proof changes these. They therefore
outlast an arrest or an artefact, against which they are the measure.
"""

from typing import Annotated

import numpy as np

from dsp.kernel import Floats, Struct, kernel
from dsp.numerics.statistics import dot
from dsp.pulse.upstroke import SHAPE, Upstroke
from dsp.pulse.wave import RATE_HZ

SHAPE_PULL, STRENGTH_PULL, ROUGHNESS_PULL = 0.1, 0.2, 0.05  # of a proof
ROUGHNESS_GROWTH = 1.1  # a rougher pulse pulls no harder, so that an artefact takes minutes
RESIDUE = 1 / 20  # of the proven strength: less is no pulse, whatever its shape
RESIDUE_CELLS = 120 * RATE_HZ  # for so long after the last proof
SMOOTH, ROUGHER = 0.015, 3.0  # a rough pulse exceeds the first, and the proven by the second


class UsualPulse(Struct):
    template: Annotated[Floats, SHAPE]  # of unit length
    has_template: bool
    strength: float  # 0 until there is a proof
    roughness: float
    proven_at: int


@kernel
def is_residue(patient: UsualPulse, upstroke: Upstroke) -> bool:
    """Tell whether an upstroke is too weak to be this patient's pulse."""
    recent = upstroke.cell - patient.proven_at < RESIDUE_CELLS
    return recent and upstroke.strength < RESIDUE * patient.strength


@kernel
def is_rough(patient: UsualPulse, upstroke: Upstroke) -> bool:
    """Tell whether a pulse is far rougher than this patient's."""
    return patient.strength > 0 and upstroke.roughness > max(SMOOTH, ROUGHER * patient.roughness)


@kernel
def familiarity(patient: UsualPulse, upstroke: Upstroke) -> float:
    """Return the correlation with the proven shape, or 1 while there is none."""
    return dot(upstroke.shape, patient.template) if patient.has_template else 1.0


@kernel
def learn(patient: UsualPulse, upstroke: Upstroke) -> None:
    """Learn from the last pulse of a proof. The first one for minutes starts afresh."""
    if not patient.strength or upstroke.cell - patient.proven_at >= RESIDUE_CELLS:
        patient.strength, patient.roughness = upstroke.strength, upstroke.roughness
    patient.strength += STRENGTH_PULL * (upstroke.strength - patient.strength)
    roughness = min(upstroke.roughness, ROUGHNESS_GROWTH * patient.roughness)
    patient.roughness += ROUGHNESS_PULL * (roughness - patient.roughness)
    template, pull = patient.template, SHAPE_PULL if patient.has_template else 1.0
    for index in range(SHAPE):
        template[index] += pull * (upstroke.shape[index] - template[index])
    length = np.sqrt(dot(template, template))
    for index in range(SHAPE):
        template[index] /= length
    patient.proven_at, patient.has_template = upstroke.cell, True
