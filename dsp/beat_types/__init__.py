"""Beat types, from a beat's shape and timing beside the patient's own beats."""

from dsp.beat_types.classifier import BeatTyper, Classifier, Sighting

__all__ = ["BeatTyper", "Classifier", "Sighting"]
