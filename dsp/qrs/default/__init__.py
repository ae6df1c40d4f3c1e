"""The default detector: peaks of an envelope, judged by a small network that knows the patient.

`docs/default-detector.md` describes it, and `training/detector.py` makes its weights.
"""

from dsp.qrs.default.decision import NetworkDecision
from dsp.qrs.default.envelope import Envelope
from dsp.qrs.stages import Method

METHOD = Method(Envelope(), NetworkDecision(), deglitch=True)

__all__ = ["METHOD"]
