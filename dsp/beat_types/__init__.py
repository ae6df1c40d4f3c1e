"""Beat types, from a beat's shape and timing beside the patient's own beats."""

from dsp.beat_types.classifier import Classifier

__all__ = ["Classifier"]
