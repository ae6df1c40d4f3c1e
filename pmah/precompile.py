"""`python -m pmah.precompile` compiles the analysis now, so that the first start need not."""

from pmah.config import BedSection
from pmah.ward.nodes import warm_up

if __name__ == "__main__":
    warm_up([BedSection(id=1)])
