"""`python -m pmah.precompile` compiles the analysis now, so that the first start need not."""

import numpy as np

from dsp.breathing import BreathFinder
from dsp.pulse import PulseFinder
from pmah.config import BedSection
from pmah.ward.nodes import warm_up

if __name__ == "__main__":
    warm_up([BedSection(id=1)])
    for finder in (PulseFinder(100), BreathFinder(100)):
        finder.push(np.zeros(1))
