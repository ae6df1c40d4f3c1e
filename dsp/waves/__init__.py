"""The onset, peak and end of each beat's P wave, QRS and T wave.

It keeps the multiscale morphological derivative of Couceiro (2007, 3.2), but a small network
reads it, beside the signal, in place of his rules. `docs/waves.md` describes it, and
`training/waves.py` makes its weights.
"""

from dsp.waves.delineator import Delineator

__all__ = ["Delineator"]
